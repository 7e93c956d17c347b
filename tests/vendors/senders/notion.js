import assert from "node:assert/strict";

import { verifyWebhookSignature } from "@notionhq/client";

import { json, TEXT } from "../checks.js";

const attributes = { authors: [{ id: "u1", type: "person" }], entity: { id: "p1", type: "page" } };

export default {
  tenantAttributes: { workspace_id: "w1", integration_id: "i1" },
  event: { type: "page.created", data: { title: TEXT }, attributes },
  verify: ({ headers, body }, { secret }) =>
    verifyWebhookSignature({ body, signature: headers["x-notion-signature"], verificationToken: secret }),
  expect(request, { attempt }) {
    const { attempt_number, authors, entity } = json(request);
    assert.deepEqual({ attempt_number, authors, entity }, { attempt_number: attempt, ...attributes });
  },
  handshakeCount: 1,
  respondToHandshake(request, known) {
    known.secret = json(request).verification_token;
    assert.match(known.secret, /^secret_\w+$/);
    return { status: 200 };
  },
  wrongHandshakeResponse: { status: 404 },
};

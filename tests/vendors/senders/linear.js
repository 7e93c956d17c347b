import assert from "node:assert/strict";

import { LinearWebhookClient } from "@linear/sdk/webhooks";

import { changeBody, changeJson, json, passes, TEXT } from "../checks.js";

const actor = { id: "u1", type: "user", name: "Zoë" };

export default {
  tenantAttributes: { organization_id: "o1" },
  event: { type: "Issue", data: { title: TEXT }, attributes: { action: "create", actor } },
  verify: ({ headers, body }, { secret }) =>
    passes(
      () => new LinearWebhookClient(secret).parseData(Buffer.from(body), headers["linear-signature"]),
      /Invalid webhook signature/,
    ),
  changes: [changeBody, changeJson((body) => (body.webhookTimestamp += 1))],
  sentAt: (request) => json(request).webhookTimestamp,
  expect(request) {
    const body = json(request);
    assert.deepEqual([body.action, body.type, body.actor, body.data], ["create", "Issue", actor, { title: TEXT }]);
    assert.equal(body.webhookTimestamp, Number(request.headers["linear-timestamp"]));
    assert.ok(!("updatedFrom" in body));
  },
};

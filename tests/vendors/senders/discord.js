import assert from "node:assert/strict";

import { verifyKey } from "discord-interactions";

import { changeBody, changeHeader, json, TEXT } from "../checks.js";

const verify = ({ headers, body }, { public_key }) =>
  verifyKey(body, headers["x-signature-ed25519"], headers["x-signature-timestamp"], public_key);

export default {
  tenantAttributes: { application_id: "1234560123453231555" },
  event: { type: "APPLICATION_AUTHORIZED", data: { user: { global_name: TEXT } } },
  verify,
  changes: [changeBody, changeHeader("x-signature-timestamp")],
  sentAt: (request) => Number(request.headers["x-signature-timestamp"]),
  expect(request) {
    const { type, event } = json(request);
    assert.deepEqual([type, event.type, event.data.user.global_name], [1, "APPLICATION_AUTHORIZED", TEXT]);
  },
  needsKeyBeforeHandshake: true,
  handshakeCount: 2,
  async respondToHandshake(request, known) {
    assert.deepEqual(json(request), { version: 1, application_id: "1234560123453231555", type: 0 });
    return { status: (await verify(request, known)) ? 204 : 401 };
  },
  wrongHandshakeResponse: { status: 204 },
};

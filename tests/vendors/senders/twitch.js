import assert from "node:assert/strict";

import { changeBody, changeHeader, hmac, json, TEXT } from "../checks.js";

const message = (request, name) => request.headers[`twitch-eventsub-message-${name}`];

function verify(request, { secret }) {
  const text = message(request, "id") + message(request, "timestamp") + request.body;
  return message(request, "signature") === `sha256=${hmac(secret, text, "hex")}`;
}

export default {
  importedSecret: "0123456789",
  tenantAttributes: { condition: { broadcaster_user_id: "1337" } },
  event: { type: "channel.update", data: { title: TEXT } },
  verify,
  changes: [changeBody, changeHeader("twitch-eventsub-message-id"), changeHeader("twitch-eventsub-message-timestamp")],
  sentAt: (request) => Date.parse(message(request, "timestamp")),
  expect(request, { attempt }) {
    assert.deepEqual([message(request, "type"), message(request, "retry")], ["notification", String(attempt - 1)]);
    assert.match(message(request, "timestamp"), /:\d\d\.\d{9}Z$/);
    assert.deepEqual(
      [json(request).subscription.transport.callback, json(request).event],
      [request.url, { title: TEXT }],
    );
  },
  handshakeCount: 1,
  respondToHandshake(request, known) {
    assert.deepEqual([message(request, "type"), verify(request, known)], ["webhook_callback_verification", true]);
    return { status: 200, body: json(request).challenge };
  },
  wrongHandshakeResponse: { status: 200, body: "OK" },
};

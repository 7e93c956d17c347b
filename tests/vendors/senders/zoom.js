import assert from "node:assert/strict";

import { changeBody, changeHeader, hmac, json, TEXT } from "../checks.js";

const TIMESTAMP = "x-zm-request-timestamp";
const verify = ({ headers, body }, { secret }) =>
  headers["x-zm-signature"] === `v0=${hmac(secret, `v0:${headers[TIMESTAMP]}:${body}`, "hex")}`;

export default {
  importedSecret: "the-secret-token-of-an-app",
  event: { type: "meeting.started", data: { object: { topic: TEXT } } },
  verify,
  changes: [changeBody, changeHeader(TIMESTAMP)],
  sentAt: (request) => Number(request.headers[TIMESTAMP]),
  expect: (request) =>
    assert.deepEqual([json(request).event, json(request).payload.object.topic], ["meeting.started", TEXT]),
  handshakeCount: 1,
  respondToHandshake(request, known) {
    const { event, payload } = json(request);
    assert.deepEqual([event, verify(request, known)], ["endpoint.url_validation", true]);
    return {
      status: 200,
      body: JSON.stringify({ ...payload, encryptedToken: hmac(known.secret, payload.plainToken, "hex") }),
    };
  },
  wrongHandshakeResponse: { status: 200, body: '{"plainToken":"a","encryptedToken":"b"}' },
  outcomes: { 204: "succeeded", 302: "dead", 429: "dead", 503: "retrying" },
};

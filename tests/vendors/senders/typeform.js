import assert from "node:assert/strict";

import { hmac, json, TEXT } from "../checks.js";

const data = { answers: [{ type: "text", text: TEXT }] };

export default {
  event: { type: "form_response", data },
  verify: ({ headers, body }, { secret }) => headers["typeform-signature"] === `sha256=${hmac(secret, body, "base64")}`,
  expect: (request, { event }) =>
    assert.deepEqual(json(request), { event_id: event.id, event_type: "form_response", form_response: data }),
  outcomes: { 404: "disabled", 410: "disabled", 423: "retrying", 500: "retrying", 503: "retrying" },
  firstWaitSeconds: { 423: [120, 180], 500: [300, 300], 503: [120, 180] },
};

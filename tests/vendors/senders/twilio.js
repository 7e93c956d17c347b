import assert from "node:assert/strict";

import twilio from "twilio";

import { changeBody, changeUrl, form, TEXT } from "../checks.js";

// The names are out of order, and differ in case.
const data = { To: "+15005550006", Body: TEXT, apiVersion: "2010-04-01", AccountSid: "AC1", FromZip: "" };

export default {
  event: { type: "message.received", data },
  verify: (request, { secret }) =>
    twilio.validateRequest(secret, request.headers["x-twilio-signature"], request.url, form(request)),
  changes: [changeBody, changeUrl],
  expect: (request) => assert.deepEqual(form(request), data),
};

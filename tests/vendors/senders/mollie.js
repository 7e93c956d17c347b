import assert from "node:assert/strict";

import { form } from "../checks.js";

export default {
  event: { type: "payment.paid", data: { id: "tr_d0b0E3EA3v", status: "paid" } },
  // Nothing is signed, so the receiver only looks the id up.
  verify: (request) => form(request).id === "tr_d0b0E3EA3v",
  changes: [],
  expect({ headers, body }) {
    assert.equal(body, "id=tr_d0b0E3EA3v");
    assert.deepEqual(Object.keys(headers).sort(), ["accept", "content-length", "content-type", "host", "user-agent"]);
  },
};

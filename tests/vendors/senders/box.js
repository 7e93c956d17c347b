import assert from "node:assert/strict";

import { WebhooksManager } from "box-node-sdk/managers";

import { changeBody, changeHeader, json, TEXT } from "../checks.js";

const source = { id: "73835521473", type: "file", name: TEXT };

export default {
  event: { type: "FILE.UPLOADED", data: source },
  verify: ({ headers, body }, { secret }) =>
    WebhooksManager.validateMessage(body, headers, secret, { secondaryKey: secret }),
  changes: [changeBody, changeHeader("box-delivery-timestamp")],
  sentAt: (request) => Date.parse(request.headers["box-delivery-timestamp"]),
  expect(request) {
    assert.deepEqual([json(request).trigger, json(request).source], ["FILE.UPLOADED", source]);
    assert.equal(request.headers["box-signature-secondary"], request.headers["box-signature-primary"]);
  },
  overlaps: true,
};

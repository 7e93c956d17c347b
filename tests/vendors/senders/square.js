import assert from "node:assert/strict";

import { WebhooksHelper } from "square";

import { changeBody, changeUrl, json, TEXT } from "../checks.js";

const data = { type: "payment", id: "p1", object: { payment: { note: TEXT } } };

export default {
  tenantAttributes: { merchant_id: "M1" },
  event: { type: "payment.created", data },
  verify: ({ url, headers, body }, { secret }) =>
    WebhooksHelper.verifySignature({
      requestBody: body,
      signatureHeader: headers["x-square-hmacsha256-signature"],
      signatureKey: secret,
      notificationUrl: url,
    }),
  changes: [changeBody, changeUrl],
  expect(request, { attempt, event }) {
    const body = json(request);
    assert.deepEqual(
      [body.merchant_id, body.type, body.event_id, body.data],
      ["M1", "payment.created", event.id, data],
    );
    const retry = [request.headers["square-retry-number"], request.headers["square-retry-reason"]];
    assert.deepEqual(retry, attempt === 1 ? [undefined, undefined] : ["1", "http_error"]);
  },
};

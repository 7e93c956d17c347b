import assert from "node:assert/strict";

import adyen from "@adyen/api-library";

import { changeBody, changeJson, json, TEXT } from "../checks.js";

const itemOf = (body) => body.notificationItems[0].NotificationRequestItem;

// It has no `originalReference`, which is then signed as empty text.
const data = {
  additionalData: { authCode: "1234" },
  amount: { currency: "EUR", value: 1130 },
  merchantAccountCode: "Shop",
  merchantReference: TEXT,
  pspReference: "7914073381342284",
  success: "true",
};

export default {
  event: { type: "AUTHORISATION", data },
  verify: (request, { secret }) => new adyen.hmacValidator().validateHMAC(itemOf(json(request)), secret),
  changes: [
    changeBody,
    changeJson((body) => (itemOf(body).amount.value += 1)),
    changeJson((body) => (itemOf(body).eventCode = "REFUND")),
  ],
  expect(request) {
    const body = json(request);
    const { eventDate, additionalData } = itemOf(body);
    const item = {
      ...data,
      eventCode: "AUTHORISATION",
      eventDate,
      additionalData: { ...additionalData, authCode: "1234" },
    };
    assert.deepEqual(body, { live: "true", notificationItems: [{ NotificationRequestItem: item }] });
  },
};

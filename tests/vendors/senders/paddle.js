import assert from "node:assert/strict";

import { Paddle } from "@paddle/paddle-node-sdk";

import { changeBody, json, TEXT } from "../checks.js";

const { webhooks } = new Paddle("no API call is made");
const sentAt = (request) => Number(request.headers["paddle-signature"].match(/^ts=(\d+);h1=[0-9a-f]{64}$/)[1]);

function changeTime(request) {
  const value = request.headers["paddle-signature"].replace(/\d+/, sentAt(request) + 1);
  return { ...request, headers: { ...request.headers, "paddle-signature": value } };
}

export default {
  event: { type: "customer.created", data: { name: TEXT } },
  verify: ({ headers, body }, { secret }) => webhooks.isSignatureValid(body, secret, headers["paddle-signature"]),
  changes: [changeBody, changeTime],
  sentAt,
  expect(request) {
    assert.match(json(request).event_id, /^evt_[a-z\d]{26}$/);
    assert.match(json(request).notification_id, /^ntf_[a-z\d]{26}$/);
  },
  outcomes: { 204: "retrying" },
};

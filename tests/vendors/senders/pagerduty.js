import assert from "node:assert/strict";

import { hmac, json, TEXT } from "../checks.js";

export default {
  event: { type: "incident.triggered", data: { title: TEXT }, attributes: { resource_type: "incident" } },
  verify: ({ headers, body }, { secret }) =>
    headers["x-pagerduty-signature"].split(",").includes(`v1=${hmac(secret, body, "hex")}`),
  expect(request) {
    const { event } = json(request);
    assert.deepEqual([event.event_type, event.agent, event.data], ["incident.triggered", null, { title: TEXT }]);
  },
  outcomes: { 202: "succeeded", 400: "dead", 404: "dead", 429: "retrying", 502: "retrying" },
  overlaps: true,
};

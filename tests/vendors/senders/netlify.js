import assert from "node:assert/strict";

import { jwtVerify } from "jose";

import { json, sha256, TEXT } from "../checks.js";

export default {
  event: { type: "deploy_created", data: { title: TEXT } },
  async verify({ headers, body }, { secret }) {
    const { payload } = await jwtVerify(headers["x-webhook-signature"], Buffer.from(secret), { algorithms: ["HS256"], issuer: "netlify" });
    return payload.sha256 === sha256(body);
  },
  expect: (request) => assert.deepEqual(json(request), { title: TEXT }),
};

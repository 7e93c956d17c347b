import assert from "node:assert/strict";

import { decodeJwt, jwtVerify } from "jose";

import { changeBody, changeBodyAndClaim, json, passes, sha256, TEXT } from "../checks.js";

export default {
  event: { type: "deploy_created", data: { title: TEXT } },
  async verify({ headers, body }, { secret }) {
    const token = headers["x-webhook-signature"];
    const check = () => jwtVerify(token, Buffer.from(secret), { algorithms: ["HS256"], issuer: "netlify" });
    return (await passes(check, /JWSSignatureVerificationFailed/)) && decodeJwt(token).sha256 === sha256(body);
  },
  changes: [changeBody, changeBodyAndClaim("x-webhook-signature", "sha256")],
  expect: (request) => assert.deepEqual(json(request), { title: TEXT }),
};

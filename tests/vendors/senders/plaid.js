import assert from "node:assert/strict";

import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from "jose";

import { changeBody, changeBodyAndClaim, json, passes, sha256, TEXT } from "../checks.js";

const token = (request) => request.headers["plaid-verification"];
const data = { webhook_type: "TRANSACTIONS", item_id: TEXT };

export default {
  event: { type: "SYNC_UPDATES_AVAILABLE", data },
  async verify(request, { jwksUrl }) {
    // The receiver has no API key.
    const keys = createLocalJWKSet(await (await fetch(jwksUrl)).json());
    const check = () => jwtVerify(token(request), keys, { algorithms: ["ES256"], maxTokenAge: "5 min" });
    return (
      (await passes(check, /JWSSignatureVerificationFailed/)) &&
      decodeJwt(token(request)).request_body_sha256 === sha256(request.body)
    );
  },
  changes: [changeBody, changeBodyAndClaim("plaid-verification", "request_body_sha256")],
  sentAt: (request) => decodeJwt(token(request)).iat,
  expect(request) {
    assert.deepEqual(json(request), { webhook_code: "SYNC_UPDATES_AVAILABLE", ...data });
    assert.equal(typeof decodeProtectedHeader(token(request)).kid, "string");
  },
};

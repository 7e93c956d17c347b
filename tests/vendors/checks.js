// What the files in senders/ share. Nothing here uses Hookwright's own signing code.
import assert from "node:assert/strict";
import { createHash, createHmac } from "node:crypto";

/** Every event has this text in a signed value. It needs escaping in both JSON and forms. */
export const TEXT = 'genuine "Zoë" & co. +1/2=50% 🙂';

export const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

export const hmac = (key, text, encoding, hash = "sha256") => createHmac(hash, key).update(text).digest(encoding);
export const sha256 = (text) => createHash("sha256").update(text).digest("hex");
export const json = (request) => JSON.parse(request.body);

export function form(request) {
  assert.match(request.headers["content-type"], /^application\/x-www-form-urlencoded/);
  return Object.fromEntries(new URLSearchParams(request.body));
}

/** For a verifier that rejects by throwing. An error that does not match `rejection` fails the test. */
export async function passes(verify, rejection) {
  try {
    await verify();
    return true;
  } catch (error) {
    if (rejection.test(`${error.name}: ${error.message}`)) return false;
    throw error;
  }
}

// Each of these returns a copy of a request with one signed value changed.
export const changeBody = (request) => ({ ...request, body: request.body.replace("genuine", "altered") });
export const changeUrl = (request) => ({ ...request, url: request.url.replace("/in?", "/out?") });

/** Changes the header's last digit, which keeps a timestamp well formed and recent. */
export const changeHeader = (name) => (request) => {
  const value = request.headers[name].replace(/\d(?=\D*$)/, (digit) => digit ^ 1);
  return { ...request, headers: { ...request.headers, [name]: value } };
};

/** Changes the body and the digest that a JWT claims for it, so that only the JWT's signature can reveal the change. */
export const changeBodyAndClaim = (name, claim) => (request) => {
  const changed = changeBody(request);
  const [header, payload, signature] = request.headers[name].split(".");
  const claims = { ...JSON.parse(Buffer.from(payload, "base64url")), [claim]: sha256(changed.body) };
  const token = [header, Buffer.from(JSON.stringify(claims)).toString("base64url"), signature].join(".");
  return { ...changed, headers: { ...request.headers, [name]: token } };
};

export const changeJson = (edit) => (request) => {
  const body = json(request);
  edit(body);
  return { ...request, body: JSON.stringify(body) };
};

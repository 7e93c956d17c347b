import assert from "node:assert/strict";
import { generateKeyPairSync, verify } from "node:crypto";
import { crc32 } from "node:zlib";

import { changeBody, changeHeader, json, TEXT, UUID } from "../checks.js";

// This stands for the key of a certificate that receivers already trust.
const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });

export default {
  privateKey: privateKey.export({ type: "pkcs8", format: "pem" }),
  event: { type: "PAYMENT.CAPTURE.COMPLETED", data: { custom_id: TEXT }, attributes: { resource_type: "capture" } },
  verify({ headers, body }, { id }) {
    const text = [headers["paypal-transmission-id"], headers["paypal-transmission-time"], id, crc32(body)].join("|");
    return verify("sha256", Buffer.from(text), publicKey, Buffer.from(headers["paypal-transmission-sig"], "base64"));
  },
  changes: [changeBody, changeHeader("paypal-transmission-id"), changeHeader("paypal-transmission-time")],
  sentAt: (request) => Date.parse(request.headers["paypal-transmission-time"]),
  expect(request, { known }) {
    assert.deepEqual(json(request).resource, { custom_id: TEXT });
    assert.match(request.headers["paypal-transmission-id"], UUID);
    assert.match(request.headers["paypal-cert-url"], /\/certs\/[\w-]+$/);
    assert.ok(!Object.values(request.headers).includes(known.id));
  },
};

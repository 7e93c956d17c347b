import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import { changeJson, json, TEXT } from "../checks.js";
import { provided } from "../server.js";

const script = fileURLToPath(new URL("mailgun_verify.py", import.meta.url));

export default {
  event: { type: "opened", data: { recipient: "zoe@example.com", tags: [TEXT] } },
  async verify({ body }, { secret }) {
    const { stdout } = await promisify(execFile)(provided("MAILGUN_PYTHON"), [script, secret, body]);
    return JSON.parse(stdout);
  },
  changes: [
    changeJson(({ signature }) => (signature.token += "0")),
    changeJson(({ signature }) => (signature.timestamp = String(signature.timestamp - 1))),
  ],
  sentAt: (request) => Number(json(request).signature.timestamp),
  expect(request) {
    const { signature, "event-data": event } = json(request);
    assert.deepEqual(
      [typeof signature.timestamp, signature.token.length, event.event, event.tags],
      ["string", 50, "opened", [TEXT]],
    );
  },
  outcomes: { 204: "retrying", 400: "retrying", 406: "dead" },
};

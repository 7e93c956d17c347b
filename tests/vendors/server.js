// Starts the built `hookwright serve`, and calls its API.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout } from "node:timers/promises";

const ADMIN_KEY = "the-admin-key-of-this-test";
const ARGUMENTS = "serve --listen 127.0.0.1:0 --allow-http --allow-network 127.0.0.0/8 --data".split(" ");
const WAIT_LIMIT_MS = 60_000;

export function provided(name) {
  assert.ok(process.env[name], `${name} is not set; run this test through tests/run`);
  return process.env[name];
}

export async function startServer() {
  const data = mkdtempSync(join(tmpdir(), "hookwright-vendors-"));
  const child = spawn(provided("HOOKWRIGHT"), [...ARGUMENTS, data], { env: { HOOKWRIGHT_ADMIN_KEY: ADMIN_KEY } });
  const closed = once(child, "close");
  process.once("exit", () => child.kill("SIGKILL"));
  const url = await new Promise((resolve, reject) => {
    const printed = [];
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on("line", (line) => {
        printed.push(line);
        const found = line.match(/Listening on\s+(\S+)/);
        if (found) resolve(found[1]);
      });
    }
    closed.then(() => reject(new Error(`The server ended:\n${printed.join("\n")}`)), reject);
  });

  /** Calls the API with the admin key. Any response other than a 2xx fails the test. */
  async function call(method, path, body, tenant) {
    const response = await fetch(`${url}/api/v1${path}`, {
      method,
      headers: { authorization: `Bearer ${ADMIN_KEY}`, ...(tenant && { "tenant-id": tenant }) },
      body: typeof body === "object" ? JSON.stringify(body) : body,
    });
    const text = await response.text();
    assert.ok(response.ok, `${method} ${path} got ${response.status}: ${text}`);
    return JSON.parse(text);
  }

  async function stop() {
    child.kill("SIGKILL");
    await closed;
    rmSync(data, { recursive: true });
  }

  return { url, call, stop };
}

/** Polls until `read` returns a value that passes `isReady`. */
export async function eventually(read, isReady) {
  const deadline = Date.now() + WAIT_LIMIT_MS;
  for (;;) {
    const value = await read();
    if (isReady(value)) return value;
    assert.ok(Date.now() < deadline, `The condition never held. The last value was ${JSON.stringify(value)}`);
    await setTimeout(50);
  }
}

// Gives a received request to `hookwright verify`, as someone who is proving a move would.
import { execFile } from "node:child_process";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { provided } from "./server.js";

function asHttpText({ method, url, headers, body }) {
  const { pathname, search } = new URL(url);
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}`);
  return [`${method} ${pathname}${search} HTTP/1.1`, ...lines, "", body].join("\r\n");
}

/** Returns the command's exit code and what it printed. */
export async function verifyCapture(request, profileFile, { id, secret, public_key }) {
  const folder = await mkdtemp(join(tmpdir(), "hookwright-capture-"));
  const file = join(folder, "request.txt");
  await writeFile(file, asHttpText(request));
  const key = public_key
    ? `--public-key=${typeof public_key === "string" ? public_key : JSON.stringify(public_key)}`
    : `--secret=${secret}`;
  const flags = ["--strict", "--profile", profileFile, "--endpoint", request.url, "--webhook-id", id, key];
  const result = await new Promise((resolve) => {
    execFile(provided("HOOKWRIGHT"), ["verify", file, ...flags], { env: {} }, (error, out, err) => {
      resolve({ code: error ? error.code : 0, printed: out + err });
    });
  });
  await rm(folder, { recursive: true });
  return result;
}

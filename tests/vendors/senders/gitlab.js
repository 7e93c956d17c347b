import assert from "node:assert/strict";

import { changeHeader, json, TEXT } from "../checks.js";

const data = { object_kind: "push", commits: [{ message: TEXT }] };

export default {
  importedSecret: "the-secret-token-1",
  event: { type: "push", data },
  verify: ({ headers }, { secret }) => headers["x-gitlab-token"] === secret,
  changes: [changeHeader("x-gitlab-token")],
  expect: (request) => assert.deepEqual([request.headers["x-gitlab-event"], json(request)], ["Push Hook", data]),
  outcomes: { 201: "succeeded", 302: "succeeded", 404: "dead" },
};

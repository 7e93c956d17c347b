// node verify.js LIBRARY REQUESTS.json
// Prints whether each request passes a vendor's library, or the `verify` of a module at that path.
import { readFileSync } from "node:fs";

import * as github from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";

const throwing = (check) => (secret, headers, body) => {
  try {
    check(secret, headers, body);
    return true;
  } catch {
    return false;
  }
};

const libraries = {
  standardwebhooks: throwing((secret, headers, body) => new Webhook(secret).verify(body, headers)),
  stripe: throwing((secret, headers, body) => Stripe.webhooks.constructEvent(body, headers["stripe-signature"], secret)),
  github: (secret, headers, body) => github.verify(secret, body.toString(), headers["x-hub-signature-256"]),
};

const [library, file] = process.argv.slice(2);
const verify = libraries[library] ?? (await import(library)).verify;
const requests = JSON.parse(readFileSync(file, "utf8"));
const verdicts = requests.map(({ secret, headers, body, more = [] }) => verify(secret, headers, Buffer.from(body), ...more));
console.log(JSON.stringify(await Promise.all(verdicts)));

"""python mailgun_verify.py SECRET BODY: prints whether Mailgun's library accepts the body's signature."""

import json
import sys

from mailgun.security import SecurityGuard

secret, body = sys.argv[1:]
print(json.dumps(SecurityGuard.verify_webhook(secret, **json.loads(body)["signature"])))

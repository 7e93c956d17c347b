"""python verify.py MODULE.py REQUESTS.json: prints whether each request passes its `verify`."""

import json
import runpy
import sys
from pathlib import Path

verify = runpy.run_path(sys.argv[1])["verify"]
requests = json.loads(Path(sys.argv[2]).read_text(encoding="utf-8"))
verdicts = [verify(one["secret"], one["headers"], one["body"].encode(), *one.get("more", [])) for one in requests]
print(json.dumps(verdicts))

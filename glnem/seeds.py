"""Seeds that follow from what a job is, not from when or where it runs."""

import hashlib
import json


def derive_seed(*identity: object) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(identity).encode()).digest()[:7])

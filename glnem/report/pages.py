"""Self-contained HTML pages."""

import base64
import hashlib
import re
from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def render(template: str, scripts: Sequence[str] = (), **values: Any) -> str:
    """The page's policy lets a browser run these `scripts` and no other."""
    scripts = [
        re.sub(r"<(?=/?script|!--)", r"\\x3c", text, flags=re.IGNORECASE) for text in scripts
    ]
    digests = (base64.b64encode(hashlib.sha256(text.encode()).digest()) for text in scripts)
    values |= {"scripts": scripts, "allowed": " ".join(f"'sha256-{d.decode()}'" for d in digests)}
    loader = PackageLoader("glnem.report")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return environment.get_template(template).render(**values)

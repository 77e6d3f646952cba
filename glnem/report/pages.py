"""Self-contained HTML pages."""

import base64
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def render(template: str, **values: Any) -> str:
    loader = PackageLoader("glnem.report")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return environment.get_template(template).render(**values)

"""Write the reference at the end of docs/reference/configuration.md from the workflow's schema."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from schema import Config

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference" / "configuration.md"
MARK = "<!-- `make docs-configuration` writes the rest from workflow/schema.py. -->\n"


def _section(annotation: Any) -> tuple[type[BaseModel], str] | None:
    """The model that a key holds, and `.NAME` if it holds several by name."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation, ""
    for argument in get_args(annotation):
        if found := _section(argument):
            return found[0], ".NAME" if get_origin(annotation) is dict else found[1]
    return None


def _tables(model: type[BaseModel], path: str, anchors: dict[type, str]) -> Iterator[str]:
    rows, nested = [], []
    for name, field in model.model_fields.items():
        text = " ".join((field.description or "").split())
        default = "required" if field.is_required() else f"`{field.default}`"
        if found := _section(field.annotation):
            own = f"{path}.{name}{found[1]}".lstrip(".")
            if found[0] not in anchors:
                anchors[found[0]] = own
                nested.append((found[0], own))
            text += f" Keys: [{anchors[found[0]]}](#{anchors[found[0]].replace('.', '').lower()})."
            default = "required" if field.is_required() else ""
        rows.append(f"| `{name}` | {default.replace('`None`', '')} | {text} |")
    header = [f"## {path or 'Top level'}", "", "| key | default | meaning |", "|---|---|---|"]
    yield "\n".join([*header, *rows, ""])
    for inner, own in nested:
        yield from _tables(inner, own, anchors)


def page() -> str:
    return PAGE.read_text().partition(MARK)[0] + MARK + "\n" + "\n".join(_tables(Config, "", {}))


if __name__ == "__main__":
    PAGE.write_text(page())

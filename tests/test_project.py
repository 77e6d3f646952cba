"""Generated files are current, the docs' links hold, and imports point one way."""

import re

import refresh_configuration
import refresh_environment
from helpers import ROOT

import glnem
import glnem.figures

LAYERS = ["network", "model", "inference", "posterior", "figures", "report", "study", "cli"]


def test_generated_files_are_current():
    assert (ROOT / "environment.yml").read_text() == refresh_environment.environment(), "make lock"
    assert refresh_configuration.PAGE.read_text() == refresh_configuration.page()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_in_the_docs_exist():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (name or page.name)
            assert target.exists(), (page.name, name)
            assert not anchor or anchor in anchors(target), (page.name, name, anchor)


def test_every_public_name_is_documented():
    text = (ROOT / "docs" / "api.md").read_text()
    for module in (glnem, glnem.figures):
        for name in module.__all__:
            assert getattr(module, name).__doc__ and name in text


def test_imports_point_one_way():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "glnem" / layer).rglob("*.py"):
            imported = set(
                re.findall(r"(?:from|import) glnem(?:\.| import )(\w+)", path.read_text())
            )
            assert not imported & set(LAYERS[rank + 1 :]), path

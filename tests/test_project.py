"""Generated files are current, the docs' links hold, and imports point one way."""

import inspect
import re

import pytest
import refresh_configuration
import refresh_environment
from helpers import ROOT

import glnem
import glnem.figures

LAYERS = ["network", "design", "model", "inference", "posterior"]
LAYERS += ["figures", "report", "study", "cli"]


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


def documented(heading):
    """The signatures in the first column of the first table under this heading of the API page."""
    section = (ROOT / "docs" / "api.md").read_text().partition(f"\n## `{heading}`\n")[2]
    table = re.search(r"(?:^\|.*\n)+", section, re.MULTILINE)[0]
    cells = " ".join(re.findall(r"^\| (.*?) \|", table, re.MULTILINE))
    return dict(re.findall(r"`(\w+)(?:\((.*?)\))?`", cells))


@pytest.mark.parametrize("owner", [glnem, glnem.figures, glnem.Fit], ids=lambda x: x.__name__)
def test_the_api_page_lists_every_public_name_with_its_arguments(owner):
    listed = documented(owner.__name__)
    public = getattr(owner, "__all__", [name for name in vars(owner) if name[0] != "_"])
    assert set(listed) == set(public) - {"Fit"}
    for name, arguments in listed.items():
        if arguments and arguments != "...":
            page = inspect.signature(eval(f"lambda {arguments}: 0")).parameters
            code = inspect.signature(getattr(owner, name)).parameters
            assert [(own.name, own.default, own.kind) for own in page.values()] == [
                (own.name, own.default, own.kind) for own in code.values() if own.name != "self"
            ], name
        assert owner is glnem.Fit or getattr(owner, name).__doc__


def test_only_the_table_of_samplers_tests_their_names():
    for path in (ROOT / "glnem").rglob("*.py"):
        assert not re.search(r"sampler (==|!=|in \(|not in \()", path.read_text()), path


def test_imports_point_one_way():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "glnem" / layer).rglob("*.py"):
            imported = set(
                re.findall(r"(?:from|import) glnem(?:\.| import )(\w+)", path.read_text())
            )
            assert not imported & set(LAYERS[rank + 1 :]), path

"""Generated files are current, the docs' links hold, and imports point one way."""

import re
import tomllib

import refresh_configuration
import typer
import yaml
from helpers import ROOT

import glnem
import glnem.figures
from glnem.cli.main import app
from glnem.model.families import FAMILY_NAMES
from glnem.report.explanations import entries
from glnem.settings import Prior, Reading, Settings

LAYERS = ["network", "io", "design", "model", "inference", "posterior"]
LAYERS += ["figures", "report", "study", "cli"]


def test_generated_files_are_current():
    assert refresh_configuration.PAGE.read_text() == refresh_configuration.page()


def test_the_conda_environment_has_what_a_run_needs_with_the_pins_of_the_lock_file():
    def parts(lines, pattern):
        return {re.match(pattern, line)[0] for line in lines}

    pins = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"][-1]["pip"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    locked = (ROOT / "requirements.lock").read_text().splitlines()
    assert parts(pins, r"\S+") <= parts(locked, r"\S+"), "make lock"
    assert parts(project["dependencies"], r"[\w-]+") <= parts(pins, r"[\w-]+"), "make lock"
    assert not parts(project["optional-dependencies"]["dev"], r"[\w-]+") & parts(pins, r"[\w-]+")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_in_the_docs_exist():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("[cg]*/**/README.md")]:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (name or page.name)
            assert target.exists(), (page.name, name)
            assert not anchor or anchor in anchors(target), (page.name, name, anchor)


def test_the_api_page_lists_every_public_name_and_each_is_described():
    listed = re.findall(r"^::: (.*)", (ROOT / "docs/reference/api.md").read_text(), re.MULTILINE)
    owners = glnem, glnem.figures
    public = {f"{own.__name__}.{k}": getattr(own, k) for own in owners for k in own.__all__}
    assert sorted(listed) == sorted(public)
    members = [own for name, own in vars(glnem.Fit).items() if name[0] != "_"]
    assert all(own.__doc__ for own in (*public.values(), *members))


def test_every_option_is_described_in_python_and_on_the_command_line():
    flags = {
        flag for own in typer.main.get_command(app).commands["fit"].params for flag in own.opts
    }
    for function, schema in ((glnem.fit, Settings), (glnem.read_network, Reading), (None, Prior)):
        for name, field in schema.model_fields.items():
            assert field.description, name
            assert name == "prior" or f"--{name.replace('_', '-')}" in flags
            assert not function or f"\n    {name}: {field.description[:20]}" in function.__doc__
    assert all(f"`{name}`" in glnem.fit.__doc__ for name in FAMILY_NAMES)


def test_every_warning_has_an_entry_and_every_entry_a_warning():
    code = "".join(path.read_text() for path in (ROOT / "glnem").rglob("*.py"))
    assert {*re.findall(r'explained\(\s*"([\w-]+)"', code)} == {*entries()}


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

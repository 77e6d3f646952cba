"""The built manual, in a browser."""

import shutil
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pytest
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.long


@pytest.fixture
def project(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    return tmp_path


def built(project):
    command = [sys.executable, "-m", "zensical", "build", "--strict"]
    return subprocess.run(command, cwd=project, capture_output=True, check=False).returncode == 0


@pytest.mark.parametrize("link", ["nowhere.md", "how-to/warnings.md#nowhere"])
def test_a_broken_link_fails_the_build(project, link):
    with (project / "docs/index.md").open("a") as page:
        page.write(f"\n[Broken]({link})\n")
    assert not built(project)


def test_the_search_finds_a_warning_by_its_words_and_by_its_flag(project):
    if (browser := shutil.which("chromium") or shutil.which("google-chrome")) is None:
        pytest.skip("needs Chromium or Chrome on the PATH")
    assert built(project)
    assert "Refit a model without" in (project / "site/reference/api.html").read_text("utf-8")
    handler = partial(SimpleHTTPRequestHandler, directory=project / "site")
    wanted = {
        "largest dimension allowed": "cap",
        "--max-dim": "cap",
        "chains sit in different modes": "modes",
        "--max-iterations": "convergence",
        "--swap-slots": "slots",
    }
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, sync_playwright() as playwright:
        Thread(target=server.serve_forever, daemon=True).start()
        page = playwright.chromium.launch(executable_path=browser).new_page()
        for words, name in wanted.items():
            page.goto(f"http://127.0.0.1:{server.server_port}/index.html")
            page.locator(".md-search__button").click()
            page.get_by_role("combobox").fill(words)
            page.locator(f"a[href*='warnings.html'][href$='#{name}']").first.wait_for(timeout=9000)
        server.shutdown()

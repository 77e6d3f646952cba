"""The draws are those of the commit that last raised RESULTS_VERSION.

Stored draws would not do, since another processor rounds differently.
"""

import io
import os
import subprocess
import sys
import tarfile

import pytest
from helpers import ROOT

from glnem.settings import RESULTS_VERSION

SCRIPT = """
import hashlib, glnem
network = glnem.read_network({reading})
draws = glnem.fit(network, {model}, draws=30, chains=1, seed=3).posterior
print(hashlib.sha256(b"".join(draws[name].values.tobytes() for name in sorted(draws))).hexdigest())
"""
KARATE = "'karate_ties.csv', nodes='karate_members.csv', formula='same(club)'"
CASES = {
    "default": (KARATE, "'negbinom', node_effects=True, warmup=200"),
    "directed": (f"{KARATE}, directed=True, weight=1, absent='zero'", "'bernoulli', warmup=200"),
    "bipartite": ("'southern_women.csv', bipartite=True", "'bernoulli', dim=1, warmup=200"),
    "variational": (KARATE, "'poisson', sampler='variational', dim=1"),
    "paper": (KARATE, "'poisson', sampler='paper', max_dim=2, warmup=30"),
}


def git(*arguments):
    return subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True).stdout


def digest(library, reading, model):
    line = [sys.executable, "-P", "-c", SCRIPT.format(reading=reading, model=model)]
    environment = os.environ | {"PYTHONPATH": str(library)}
    done = subprocess.run(line, cwd=ROOT / "examples", env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


@pytest.mark.parametrize(
    "case", [pytest.param(name, marks=[pytest.mark.long] * (name != "default")) for name in CASES]
)
def test_draws_change_only_with_the_results_version(tmp_path, case):
    if not git("rev-parse", "HEAD"):
        pytest.skip("needs the history of git")
    stated = f"RESULTS_VERSION = {RESULTS_VERSION}\n"
    commits = git("log", "--format=%H", "-S", stated, "--", "glnem/settings.py").decode().split()
    if not commits:
        pytest.skip("this version is not yet committed")
    with tarfile.open(fileobj=io.BytesIO(git("archive", commits[-1], "glnem"))) as archive:
        archive.extractall(tmp_path, filter="data")
    then, now = (digest(library, *CASES[case]) for library in (tmp_path, ROOT))
    assert then == now, "The draws have changed: raise RESULTS_VERSION in glnem/settings.py."

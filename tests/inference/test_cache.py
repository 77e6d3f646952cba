import subprocess
import sys

import jax
import pytest
from helpers import ROOT

from glnem.inference import backend
from glnem.inference.running import cache


def test_the_shared_cache_only_ever_holds_whole_entries(tmp_path):
    shared, first, second = (tmp_path / name for name in ("shared", "first", "second"))
    first.mkdir(), second.mkdir()
    (first / "key-cache").write_bytes(b"code")
    cache.publish(first, shared)
    (shared / ".other-cache.123.part").write_bytes(b"half")
    cache.borrow(shared, second)
    assert {entry.name: entry.read_bytes() for entry in second.iterdir()} == {"key-cache": b"code"}


@pytest.mark.long
def test_a_second_process_reuses_the_compilation(tmp_path, monkeypatch):
    monkeypatch.setenv("GLNEM_CACHE", str(tmp_path))
    monkeypatch.setenv("JAX_LOG_COMPILES", "1")
    code = "import glnem, helpers; network, _ = helpers.small_network('poisson'); "
    code += "glnem.fit(network, 'poisson', draws=9, cores=1)"
    logs = [
        subprocess.run(
            [sys.executable, "-c", code], cwd=ROOT / "tests", check=True, capture_output=True
        ).stderr
        for _ in range(2)
    ]
    assert [b"cache hit for 'jit_iterations'" in log for log in logs] == [False, True]


@pytest.mark.parametrize(("maps", "is_dropped"), [(40, False), (60, True), (None, False)])
def test_compiled_code_is_dropped_only_when_maps_run_short(maps, is_dropped, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_MAPS", tmp_path / "maps")
    monkeypatch.setattr(cache, "_MAP_LIMIT", tmp_path / "limit")
    if maps:
        (tmp_path / "maps").write_bytes(b"a map of /caf\xe9\n" * maps)
        (tmp_path / "limit").write_text("100\n")
    calls = []
    monkeypatch.setattr(jax, "clear_caches", lambda: calls.append(1))
    with backend.chain_pool(1):
        assert bool(calls) == is_dropped


NEARLY_OUT_OF_MAPS = """
import mmap, glnem, helpers
def fit(n):
    network, _ = helpers.small_network("poisson", n=n)
    return glnem.fit(network, "poisson", warmup=25, draws=25, cores=2)
first = fit(30)
free = int(open("/proc/sys/vm/max_map_count").read()) - len(open("/proc/self/maps").readlines())
taken = [mmap.mmap(-1, 1) for _ in range(free - 1200)]
for n in (31, 32, 33):
    fit(n)
assert fit(30).posterior.identical(first.posterior)
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")
def test_one_process_can_fit_networks_of_any_number_of_sizes():
    command = [sys.executable, "-c", NEARLY_OUT_OF_MAPS]
    result = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-2000:]

"""A fit among other threads, processes, settings and file systems."""

import errno
import os
import shutil
import subprocess
import sys

import jax
import pytest
from helpers import ROOT, small_network

import glnem
from glnem.cli.main import main

FIT = 'glnem.fit(glnem.read_network("examples/karate_ties.csv"), "poisson", dim=0, draws=10)'


def python(code, **variables):
    command = [sys.executable, "-c", f"import glnem\n{code}"]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("cc"), reason="needs LD_PRELOAD and cc"
)
def test_files_need_no_lock(tmp_path):
    (tmp_path / "a.c").write_text(
        "#include <errno.h>\nint flock(int f, int o) { errno = ENOLCK; return -1; }"
    )
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "a.so", "a.c"], cwd=tmp_path, check=True)
    code = f"""
import netCDF4, pytest
with pytest.raises(OSError):
    netCDF4.Dataset("tests/posterior/format_1.nc")
glnem.load("tests/posterior/format_1.nc").save({str(tmp_path / "a.nc")!r})
print(glnem.load({str(tmp_path / "a.nc")!r}).network.n_nodes)"""
    assert python(code, LD_PRELOAD=str(tmp_path / "a.so"), HDF5_USE_FILE_LOCKING="TRUE") == "34\n"


@pytest.mark.parametrize("slices", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_network_with_thousands_of_ends_does_not_abort_the_process(slices):
    code = f"""
import numpy as np
weights = 1.0 * (np.random.default_rng(0).random(({slices}, 4, 2600)) < 0.3)
network = glnem.read_network(weights, time=True, bipartite=True)
print(glnem.fit(network, "bernoulli", dim=0, warmup=25, draws=10, chains=1).network.n_nodes)"""
    assert python(code) == "2604\n"


def test_threads_can_load_and_save(tmp_path):
    code = f"""
from concurrent.futures import ThreadPoolExecutor
def copy(i):
    glnem.load("tests/posterior/format_1.nc").save(path := {str(tmp_path)!r} + f"/{{i}}.nc")
    return glnem.load(path).network.n_nodes
print(set(ThreadPoolExecutor(4).map(copy, range(24))))"""
    assert python(code) == "{34}\n"


def test_an_output_that_cannot_be_written_is_refused_before_sampling(tmp_path, monkeypatch, capsys):
    def over_quota(_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(os, "fsync", over_quota)
    data, out = ROOT / "examples" / "karate_ties.csv", tmp_path / "a.nc"
    with pytest.raises(SystemExit, match="1"):
        main(["fit", str(data), "--family", "poisson", "--out", str(out)])
    assert capsys.readouterr().err.startswith(f"Error: Cannot write {out}: Disk quota")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("sampler", ["collapsed", "variational"])
def test_a_fit_sets_what_it_needs_and_leaves_jax_as_it_was(sampler):
    network = small_network("poisson")[0]
    settings = {"sampler": sampler, "warmup": 50, "draws": 20, "chains": 2}
    right = glnem.fit(network, "poisson", **settings)
    hostile = {"jax_enable_x64": False, "jax_numpy_dtype_promotion": "strict"}
    before = {name: jax.config.values[name] for name in hostile}
    try:
        for name, value in hostile.items():
            jax.config.update(name, value)
        assert glnem.fit(network, "poisson", **settings).posterior.identical(right.posterior)
        assert jax.numpy.ones(1).dtype == "float32"
    finally:
        for name, value in before.items():
            jax.config.update(name, value)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_after_a_fit_is_refused():
    code = f"""
import multiprocessing
def work(_):
    return len({FIT}.posterior.draw)
work(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    try:
        pool.map(work, [0])
    except glnem.InputError as error:
        print(error)"""
    assert "get_context('spawn')" in python(code)

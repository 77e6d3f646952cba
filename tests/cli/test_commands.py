import io
import json
import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, panel_table
from made_up import fit_of, tables

import glnem
from glnem.cli.main import main
from glnem.cli.workflow import snakemake_arguments
from glnem.inference.collapsed.run import Run

PRECIOUS = (ROOT / "tests" / "posterior" / "format_1.nc").read_bytes()
SHORT = "--warmup 100 --draws 50 --chains 2"
FIT = f"fit examples/karate_ties.csv --family poisson {SHORT}"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(command))
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    run("examples")
    return run


def test_the_examples_are_copied_and_never_replace_a_file(run, tmp_path):
    ties, members = (Path("examples", f"karate_{name}.csv") for name in ("ties", "members"))
    ties.write_text("mine")
    members.unlink()
    said = run("examples").err
    assert ties.read_text() == "mine" and f"Kept {ties}" in said
    assert members.read_bytes() == (ROOT / members).read_bytes() and f"Wrote {members}" in said


def test_help_does_not_import_the_heavy_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "glnem", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert "typer" in imported and not imported & {"jax", "numpy", "pandas"}


def followed(run, tmp_path, name):
    """Runs a tutorial. Gives its Python variables, and a reader of what it states."""
    text = (ROOT / "docs" / "tutorials" / f"{name}.md").read_text()
    commands = re.findall(r"^glnem (.*)$", text.replace("\\\n", ""), re.MULTILINE)
    assert len(commands) >= 5
    for command in commands:
        run(command)
        if out := re.search(r"--out (\S+)", command):
            assert (tmp_path / out[1]).stat().st_size > 100
    scope = {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, scope)

    def stated(pattern, kind=float):
        return kind(re.search(pattern, " ".join(text.split()))[1])

    return scope, stated


@pytest.mark.long
def test_the_karate_tutorial_runs_as_written(run, tmp_path):
    scope, stated = followed(run, tmp_path, "karate")
    poisson, negbinom = (glnem.load(f"{name}.nc").summary() for name in ("poisson", "negbinom"))
    effect = poisson.coefficients.loc["same(club)", "mean"]
    assert effect == pytest.approx(stated(r"is about ([\d.]+),"), abs=0.1)
    assert math.exp(effect) == pytest.approx(stated(r"about (\d+) times as often"), rel=0.1)
    assert poisson.modal_dimension == stated(r"most probably has (\d) dimensions")
    assert not poisson.warnings
    assert negbinom.modal_dimension == stated(r"selects dimension (\d)")
    for other in (negbinom, scope["fit"].summary()):
        assert other.coefficients.loc["same(club)", "mean"] == pytest.approx(effect, abs=0.45)
    change = glnem.load("poisson.nc").contrast({"same(club)": (0, 1)})["mean"].item()
    assert change == pytest.approx(stated(r"in ([\d.]+) more contexts"), abs=0.1)
    assert pd.read_csv("groups.csv")["group"].max() == 1
    assert "What this means" not in (tmp_path / "poisson.html").read_text()
    assert "glnem explain convergence]" in run(f"{FIT} --out short.nc").out
    assert "another seed would give" in " ".join(run("explain convergence").out.split())
    run("report short.nc --out short.html")
    assert "What this means" in (tmp_path / "short.html").read_text()
    assert "Choose among 'convergence'" in run("explain rnak", 1).err
    shown = re.search(r"^same\(club\) +([\d.]+)", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert effect == pytest.approx(float(shown[1]), abs=0.05)


@pytest.mark.long
@pytest.mark.skipif("GLNEM_COMMUNITIES" not in os.environ, reason="needs the spiders' tables")
def test_the_species_tutorial_runs_as_written(run, tmp_path):
    for path in Path(os.environ["GLNEM_COMMUNITIES"]).glob("spider_*.csv"):
        shutil.copy(path, tmp_path)
    stated, term = followed(run, tmp_path, "species")[1], "sender(scale(soil.dry))"
    summary = glnem.load("spiders.nc").summary()
    common = summary.coefficients.loc[term]
    assert common["mean"] == pytest.approx(stated(r"is ([\d.]+) for one sd"), abs=0.1)
    assert common["lower"] < 0 and summary.modal_dimension == 1
    sd = summary.nuisance["mean"][f"sd({term} | species)"]
    assert sd == pytest.approx(stated(r"an sd of (\d\.\d)"), abs=0.1)
    slopes = pd.read_csv("slopes.csv", index_col="level").query("term == @term")
    assert slopes["mean"].idxmin() == stated(r"(\w+) has the lowest slope", str)
    shares = pd.read_csv("shares.csv", index_col=0).mean().sort_values()
    assert shares[term] == pytest.approx(stated(r"a share of ([\d.]+)"), abs=0.03)
    assert shares.index[-2] == "node effects"
    positive = pd.read_csv("associations.csv", index_col=[0, 1])["positive"]
    assert positive["Pardnigr", "Pardpull"] > 0.95 > 0.05 > positive["Pardlugu", "Pardnigr"]


@pytest.mark.long
def test_the_two_mode_tutorial_runs_as_written(run, tmp_path):
    stated = followed(run, tmp_path, "two-mode")[1]
    summary = glnem.load("women.nc").summary()
    sds = [stated(r"`column_sd`, is ([\d.]+)"), stated(r"`row_sd` of (\d\.\d)")]
    assert summary.nuisance["mean"][["column_sd", "row_sd"]].tolist() == pytest.approx(
        sds, abs=0.15
    )
    probability = stated(r"dimension 1 a probability of (0\.\d+)")
    assert summary.dimension["probability"][1] == pytest.approx(probability, abs=0.02)
    effects, groups = (pd.read_csv(f"{own}.csv", index_col="node") for own in ("effects", "groups"))
    assert effects["mean"].idxmax() == stated(r"(E\d+) has the largest effect", str)
    side = pd.read_csv("positions.csv", index_col="node")["component_1"] > 0
    assert side["Evelyn Jefferson"] == side["E1"] != side["E14"] == side["Nora Fayette"]
    assert groups["group"]["Evelyn Jefferson"] != groups["group"]["Nora Fayette"]
    assert "--count 2 parts them" in run("groups women.nc").err
    first = pd.read_csv("predictions.csv").query("observed == 0").nlargest(1, "mean").iloc[0]
    assert f"{first['source']} at {first['target']}" == stated(r"is that of (.*?),", str)
    assert first["mean"] == pytest.approx(stated(r"with a probability of (0\.\d)"), abs=0.06)


def test_fit_says_what_it_read_and_every_reader_of_the_file_agrees(run, tmp_path):
    with (tmp_path / "examples" / "karate_ties.csv").open("a") as stream:
        stream.write("1,34,\n")
    printed = run(f"{FIT} --out a.nc --seed 4 --slab-scale 7")
    assert printed.err.startswith("Read 34 nodes, 561 dyads (1 unobserved), 86.1% zeros; terms")
    assert "Warning: Too few effective draws" in printed.out
    assert run("summary a.nc").out == printed.out
    fit = glnem.load("a.nc")
    assert json.loads(fit.tree.attrs["settings"])["prior"]["slab_scale"] == 7
    first = json.loads(run("summary a.nc --json").out)["coefficients"][0]
    assert (first["term"], first["mean"]) == ("Intercept", pytest.approx(fit.posterior.beta.mean()))
    hidden = pd.read_csv(io.StringIO(run("predict a.nc --unobserved").out))
    assert hidden[["source", "target"]].values.tolist() == [[1, 34]]
    (tmp_path / "pairs.csv").write_text("From;To;why\n34;1;curious\n")
    asked = pd.read_csv(io.StringIO(run("predict a.nc --dyads pairs.csv").out))
    assert asked["mean"][0] == pytest.approx(hidden["mean"][0])
    run("simulate a.nc --out again.csv")
    assert glnem.read_network("again.csv").nodes == fit.network.nodes


def test_every_command_serves_a_bipartite_network(run, tmp_path):
    events = pd.read_csv("examples/southern_women.csv", index_col=0).columns
    pd.DataFrame({"event": events, "number": range(14)}).to_csv("events.csv", index=False)
    model = "examples/southern_women.csv --family bernoulli --column-nodes events.csv"
    model += f" --formula receiver(number) {SHORT}"
    printed = run(f"fit {model} --dim 2 --out a.nc")
    assert "18 + 14 nodes, bipartite" in printed.err and "column_sd" in printed.out
    for command, columns in (("positions", "component_1"), ("node-effects", "mean")):
        table = pd.read_csv(io.StringIO(run(f"{command} a.nc").out))
        assert list(table)[:3] == ["side", "node", columns]
        assert table["side"].value_counts().to_dict() == {"row": 18, "column": 14}
    (tmp_path / "pairs.csv").write_text("source,target\nLaura Mandeville,E14\n")
    assert run("predict a.nc --dyads pairs.csv").out.count("Laura Mandeville,E14,0.0,") == 1
    run("simulate a.nc --out again.csv")
    assert glnem.read_network("again.csv", bipartite=True).weights.shape == (18, 14)
    assert "cv_1se" in run(f"select {model} --max-dim 2 --folds 2").out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit nowhere.csv --family poisson --out a.nc", "no file nowhere.csv"),
        ("fit examples/karate_ties.csv --family poison --out a.nc", "'poisson'"),
        ("fit examples/karate_ties.csv --family bernoulli --out a.nc", "negbinom"),
        (f"{FIT} --draws 0 --out a.nc", "draws"),
        (f"{FIT} --absent maybe --out a.nc", "'zero' or 'missing'"),
        (f"{FIT} --directed --sampler paper --out a.nc", "Algorithm 1 takes no directed"),
        (f"{FIT} --node-effects --sampler paper --out a.nc", "no node effects"),
        (f"{FIT} --slab-scale big --out a.nc", "'auto'"),
        (f"{FIT} --covariate km --out a.nc", "NAME=FILE"),
        (f"{FIT} --out examples", "is a folder"),
        (f"{FIT} --out examples/karate_ties.csv", "also an input"),
        ("summary examples/karate_ties.csv", "not a NetCDF file"),
        ("report examples/karate_ties.csv --out a.nc", "not a NetCDF file"),
    ],
)
def test_errors_are_plain_and_lose_nothing(run, tmp_path, command, message):
    precious = PRECIOUS if command.startswith("fit") else b"<html>precious"
    (tmp_path / "a.nc").write_bytes(precious)
    error = run(command, status=1).err
    assert "Error: " in error and message in error and "Traceback" not in error
    assert (tmp_path / "a.nc").read_bytes() == precious


def test_an_interrupt_keeps_the_old_output(run, tmp_path):
    (tmp_path / "a.nc").write_bytes(PRECIOUS)
    command = [sys.executable, "-m", "glnem", *FIT.split(), "--warmup", "9000000", "--out", "a.nc"]
    # A test runner in the background hands down an ignored SIGINT.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        signal.signal(signal.SIGINT, handler)
        try:
            while process.stderr.readline().count("draws/s") == 0 and process.poll() is None:
                pass
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and (tmp_path / "a.nc").read_bytes() == PRECIOUS


def test_an_interrupt_during_sampling_offers_the_draws_and_the_fit_goes_on(
    run, tmp_path, monkeypatch
):
    for name in ("a.nc", "a.partial.nc"):
        (tmp_path / name).write_bytes(PRECIOUS)
    command, right = f"{FIT} --draws 700 --out a.nc", Run._check
    monkeypatch.setattr(Run, "_check", lambda *_: signal.default_int_handler(signal.SIGINT, None))
    assert "700 draws a chain so far to a.partial2.nc" in run(command, status=130).err
    assert {(tmp_path / name).read_bytes() for name in ("a.nc", "a.partial.nc")} == {PRECIOUS}
    assert "interrupted" in run("summary a.partial2.nc").out
    monkeypatch.setattr(Run, "_check", right)
    printed = run(command)
    assert "Going on from" in printed.err and "interrupted" not in printed.out
    assert glnem.load("a.nc").posterior.identical(glnem.load("a.partial2.nc").posterior)
    assert not list(tmp_path.glob(".*"))


def test_run_finds_the_packaged_presets(run):
    arguments = snakemake_arguments(["--configfile", "config/paper.yaml", "-n"])
    assert arguments[:2] == ["--cores", "all"]
    assert arguments[-2:] == [str(ROOT / "config" / "paper.yaml"), "-n"]
    assert "all" not in snakemake_arguments(["-c1"])


def test_run_passes_on_targets_and_dotted_keys(tmp_path):
    target, keys = "out/example/les_miserables.nc", ["example.draws=77", "results=out"]
    line = [sys.executable, "-m", "glnem", "run", "-np", "--config", *keys, "--", target]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert '"draws": 77' in done.stdout and "rule all" not in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--configfile none.yaml", "no configuration file none.yaml"),
        ("--configfile=none.yaml", "no configuration file none.yaml"),
        ("--config seed", "not 'seed'"),
        ("--config seed=1 applications", "put -- before it"),
    ],
)
def test_run_refuses_what_snakemake_would_crash_on(arguments, message):
    with pytest.raises(glnem.InputError, match=message):
        snakemake_arguments(arguments.split())


def test_the_commands_know_slices(run, panel_fit, tmp_path):
    def table(command):
        return pd.read_csv(io.StringIO(run(command).out))

    ties, nodes = panel_table()
    ties.to_csv("ties.csv", index=False)
    nodes.to_csv("nodes.csv", index=False)
    panel_fit.save("a.nc")
    assert "--time year --layer good" in run("inspect ties.csv --directed", 1).err
    shown = run("inspect ties.csv --directed --time year --layer good --formula 'lag(weight)'").out
    assert "6 times (2002 to 2012) × 2 layers" in shown
    assert "needs 'x' for 2012" in run("forecast a.nc", 1).err
    expected = panel_fit.forecast(data=ties, nodes=nodes)
    pd.testing.assert_frame_equal(
        table("forecast a.nc --data ties.csv --nodes nodes.csv"), expected
    )
    (tmp_path / "pairs.csv").write_text("source,target,year\nn01,n02,2004\n")
    assert table("predict a.nc --dyads pairs.csv")["layer"].tolist() == panel_fit.network.layers
    assert table("predict a.nc --unobserved").empty
    assert [*table("positions a.nc")] == ["time", "layer", "side", "node", "component_1"]
    assert [len(table(f"node-effects a.nc {own}")) for own in ("", "--lasting")] == [320, 32]
    assert [*table("simulate a.nc")] == ["source", "target", "time", "layer", "weight"]


def test_new_data_what_ifs_and_groups(run, tmp_path):
    def table(command):
        return pd.read_csv(io.StringIO(run(command).out))

    ties, nodes, options = tables("directed", "poisson")
    ties["route"] = ties["route"].replace("sea", "=sea, deep")
    fit = fit_of(ties, nodes, options, "poisson", "I(x >= 0) + route + log(km) + same(club)")
    fit.save("a.nc")
    (new := ties[:2].assign(giver=["r0", "Zoe"], km=2.0)).to_csv("pairs.csv", index=False)
    (tmp_path / "nodes.csv").write_text("node;club\nZoe;a\n")
    printed = run("predict a.nc --data pairs.csv --nodes nodes.csv")
    assert "Note: The fit never saw 'Zoe'" in printed.err
    expected = fit.predict(data=new, nodes=pd.DataFrame({"node": ["Zoe"], "club": "a"}))
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(printed.out)), expected)
    found = table("""contrast a.nc 'route=air,"=sea, deep"' km=km*2 'I(x >= 0)=0,1' --by giver""")
    expected = fit.contrast({"route": ("air", "=sea, deep"), "km": "km*2", "x": (-1, 1)}, "source")
    pd.testing.assert_frame_equal(found.iloc[:, 3:], expected.iloc[:, 3:])
    assert found["to"][0] == "'=sea, deep"
    assert "as in km=0,1" in run("contrast a.nc km", 1).err
    assert "also an input" in run("predict a.nc --data pairs.csv --out pairs.csv", 1).err
    assert table("groups a.nc --count 2")["group"].tolist() == fit.groups(2)["group"].tolist()


def test_out_replaces_only_a_file_of_its_own_kind(run):
    Path("thesis.tex").write_text("Dear reader, this took years.\n\nIt did.")
    commands = {"a.nc": FIT, "a.html": "report b.nc", "a.csv": "predict b.nc"}
    run(f"{FIT} --out b.nc")
    for out, command in [*commands.items()] * 2:
        run(f"{command} --out {out}")
    for own, command in commands.items():
        for other in {*commands, "thesis.tex"} - {own}:
            before = Path(other).read_bytes()
            assert "is not replaced" in run(f"{command} --out {other}", 1).err
            assert Path(other).read_bytes() == before


def test_a_fit_and_its_report_hold_only_what_is_used_or_kept(run):
    members = pd.read_csv("examples/karate_members.csv")
    members.assign(salary=members.index + 58_068, diagnosis=["gout", "none"] * 17).to_csv(
        "m.csv", index=False
    )
    reading = "--nodes m.csv --formula same(club)"
    for keep, expected in {"": ["club"], "--keep Diagnosis": ["club", "diagnosis"]}.items():
        run(f"{FIT} {reading} {keep} --out a.nc")
        run("report a.nc --out a.html")
        assert [*glnem.load("a.nc").network.annotations.node_table] == expected
        for content in (Path("a.nc").read_bytes(), Path("a.html").read_bytes()):
            assert b"salary" not in content and (b"diagnosis" in content) == bool(keep)
    assert "gout" in run("contrast a.nc same(club)=0,1 --by diagnosis").out
    assert "--keep names 'wage'" in run(f"{FIT} {reading} --keep wage --out a.nc", 1).err


def test_names_reach_the_terminal_without_control_characters(run):
    ties, _, options = tables("directed", "poisson")
    ties = ties.replace({"r1": "r\x1b[2J", "sea": "s\x9b\x07"})
    fit = fit_of(ties, None, options, "poisson", "route")
    fit.save("a.nc")
    texts = [
        run(f"{command} a.nc").out for command in ("predict", "summary", "positions", "groups")
    ]
    for text in (*texts, repr(fit), repr(fit.network), str(glnem.InputError("\x1b[2J"))):
        assert not re.search("[\x1b\x9b\x07]", text) and "\\x" in text

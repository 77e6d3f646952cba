import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import compare_results
import pandas as pd
import pytest
import yaml
from cepii_files import write_archives
from helpers import ROOT, panel_table
from runs import TINY, command, planned, snakemake

import glnem
from glnem.study.data.retrieval import FILES
from glnem.study.simulations.several import Design

GRID = {"sizes": {"poisson": [30]}, "sampling": TINY}


def study(replicates=3, batch=3, **more):
    recovery = GRID | {"replicates": replicates, "batch": batch}
    simulations = {
        "max_dim": 3,
        "recovery": recovery,
        "criteria": GRID | {"replicates": 1, "folds": 2},
    }
    return {"results": "out", "simulations": simulations} | more


CHOICES = "out/simulations/choices.csv"


def written(folder):
    return {path: path.stat().st_mtime_ns for path in (folder / "out").rglob("*.nc")}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"sed": 1}, "sed: unknown key"),
        ({"simulations": {"max_dim": 5}}, "asks for nothing"),
        (study(replicates=0), "simulations.recovery.replicates"),
        (study(prior={"spike_ratio": 0.1}), "sampler: paper"),
        ({"networks": {"a;b": {"file": "own.json", "models": {"m": {"family": "beta"}}}}}, "a;b"),
        (
            {"networks": {"a": {"file": "own.json", "models": {"m": {"family": "x"}}}}},
            "no family 'x'",
        ),
        ({"sampler": "paper", "applications": {"sampling": {"ess": 100}}}, "takes no `ess`"),
        ({"placebos": {"networks": ["karate"]}}, "no network ['karate']"),
        ({"trade": {"a": {"products": [80390], "year": 2018}}}, "trade.a.products"),
    ],
)
def test_a_bad_configuration_is_refused_before_any_job(tmp_path, config, message):
    output = snakemake(tmp_path, config, status=1)
    assert message in output and "Traceback" not in output and not planned(output)


@pytest.mark.parametrize("preset", ["workstation", "paper", "overnight"])
def test_the_large_presets_plan_every_stage(tmp_path, preset):
    output = snakemake(tmp_path, {}, "-n", "--configfile", str(ROOT / "config" / f"{preset}.yaml"))
    wanted = {"plot_zero_inflation", "plot_applications", "plot_samplers", "tabulate_verdicts"}
    wanted |= {"fit_criteria_batch", "tabulate_further"}
    if preset == "overnight":
        wanted |= {"tabulate_signals", "tabulate_protein_splits"}
    else:
        wanted |= {"tabulate_node_effects"}
    assert wanted <= planned(output)
    assert len(set(re.findall(r"ssibp/(?!zip)((\w+)-\2-n\d+)/", output))) == 15


@pytest.mark.long
@pytest.mark.parametrize("by_profile", [False, True])
def test_only_the_rules_that_fit_ask_for_a_gpu(tmp_path, by_profile):
    profile = ROOT / "workflow" / "profiles" / "slurm-gpu"
    rules = "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk"))
    fitting = {*re.findall(r"^rule (\w+):(?:\n .*)*gpu=GPUS", rules, re.MULTILINE)}
    assert fitting == {*yaml.safe_load((profile / "config.yaml").read_text())["set-resources"]}
    how = ["--profile", str(profile)] if by_profile else ["--config", "device=gpu"]
    output = snakemake(tmp_path, study(), *how, "-np", CHOICES)
    jobs = re.findall(r"^rule (\w+):(.*?)job\.py\S* \S+\.log", output, re.MULTILINE | re.DOTALL)
    assert {"fit_ssibp_batch", "tabulate_methods"} <= dict(jobs).keys()
    for rule, text in jobs:
        assert ("gpu=1" in text) == ('"device": "gpu"' in text) == (rule in fitting)


@pytest.mark.long
def test_results_survive_batching_cores_and_a_kill_and_nothing_is_refitted(tmp_path):
    whole, pieces = tmp_path / "whole", tmp_path / "pieces"
    snakemake(whole, study(), CHOICES, cores=1)
    assert "Nothing to be done" in snakemake(whole, study(), CHOICES)

    with subprocess.Popen(
        command(pieces, study(2, 1), CHOICES),
        cwd=pieces,
        start_new_session=True,
        stderr=subprocess.DEVNULL,
    ) as process:
        while len(written(pieces)) < 2 and process.poll() is None:
            time.sleep(0.02)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert not (pieces / CHOICES).exists()
    snakemake(pieces, study(2, 1), "--unlock")
    survivors = written(pieces)
    snakemake(pieces, study(3, 2), CHOICES)
    assert survivors.items() < written(pieces).items()
    first, second = (compare_results.posteriors(folder / "out") for folder in (whole, pieces))
    assert len(first) == 3 + 9 and first.keys() == second.keys()
    assert all(first[name].identical(second[name]) for name in first)
    tables = [
        pd.read_csv(folder / CHOICES).drop(columns="cpu_seconds") for folder in (whole, pieces)
    ]
    pd.testing.assert_frame_equal(*tables)

    def replanned(**change):
        return planned(snakemake(whole, study(**change), "-n", CHOICES)) - {"tabulate_methods"}

    assert replanned(prior={"slab_scale": 3}) == {"fit_ssibp_batch"}
    assert replanned(prior={"eigenvalue_sd": 3}) == {"fit_criteria_batch"}
    assert replanned(prior={"dispersion_scale": 3}) == replanned(device="gpu") == set()
    assert "Nothing to be done" in snakemake(whole, study(), CHOICES, "-n")
    for record in (whole / ".snakemake" / "metadata").glob("*"):
        record.write_text(json.dumps(json.loads(record.read_text()) | {"software_stack_hash": "0"}))
    assert "Nothing to be done" in snakemake(whole, study(), CHOICES, "-n")
    assert planned(snakemake(whole, study(), CHOICES, "-n", "--workflow-profile", "none"))
    snakemake(whole, study(), "out/figures/figure1.png")
    restyled = snakemake(whole, study(figures={"dpi": 72}), "-n", "out/figures/figure1.png")
    assert planned(restyled) == {"plot_selection"}


@pytest.mark.long
def test_replicates_run_in_order_and_one_alone_gives_its_rows_again(tmp_path):
    def config(replicates):
        grid = {"sizes": {"poisson": [30]}, "replicates": replicates}
        recovery = grid | {"sampling": {"warmup": 100, "chains": 2, "ess": 50}}
        criteria = grid | {"folds": 2, "by_replicate": True, "ladders": {"whole": {"draws": 150}}}
        simulations = {"max_dim": 3, "recovery": recovery, "criteria": criteria}
        return {"results": "out", "simulations": simulations}

    output = snakemake(tmp_path / "all", config(2), "out/tables/verdicts.csv", cores=1)
    assert re.findall(r"wildcards: replicate=(\d)", output) == ["1", "2"]
    every = pd.read_csv(tmp_path / "all" / CHOICES).drop(columns="cpu_seconds")
    assert list(every["fits"]) == [1, 3, 3, 3, 3, 6, 6] * 2 and every["draws"][0] >= 250

    second = "out/simulations/replicates/2/choices.csv"
    assert planned(snakemake(tmp_path / "one", config(50), second)) == {"fit_replicate"}
    alone = pd.read_csv(tmp_path / "one" / second).drop(columns="cpu_seconds")
    pd.testing.assert_frame_equal(alone, every[7:].reset_index(drop=True))


@pytest.mark.long
def test_own_and_trade_networks_need_only_configuration(tmp_path):
    data = "my ties; $(x).csv"
    shutil.copy(ROOT / "examples" / "karate_ties.csv", tmp_path / data)
    baci, gravity = write_archives(tmp_path)
    model = TINY | {
        "family": "poisson",
        "select": True,
        "min_dim": 0,
        "max_dim": 1,
        "folds": 2,
        "selection": TINY,
    }
    (tmp_path / "new {x}.csv").write_text("member,club\nZoe,Officer\n")
    model["predictions"], model["groups"] = {"zoe": {"nodes": "new {x}.csv"}}, True
    model["contrasts"] = {"club": {"changes": {"same(club)": [0, 1]}, "by": "club"}}
    quick = {"family": "poisson", "sampler": "variational", "dim": 0}
    karate = {"file": data, "nodes": str(ROOT / "examples" / "karate_members.csv")}
    karate |= {"formula": "same(club)", "models": {"counts": model, "quick": quick}}
    bananas = {"products": ["0803"], "year": 2018, "countries": 6, "directed": True}
    bananas |= {"models": {"m": TINY | {"family": "gaussian", "dim": 0, "reciprocity": False}}}
    cepii = {
        "baci": {"release": "202601", "path": str(baci)},
        "gravity": {"release": "202211", "path": str(gravity)},
    }
    config = {"results": "out", "networks": {"karate": karate}, "cepii": cepii}
    years = bananas | {"year": [2017, 2018], "products": ["080390", "080310"], "by_product": True}
    config["trade"] = {"bananas": bananas, "years": years}
    panel_table()[0].to_csv(tmp_path / "panel.csv", index=False)
    own = TINY | {"family": "gaussian", "dim": 0, "varying": ["intercept"], "pair_effects": False}
    config["networks"]["panel"] = {"file": "panel.csv", "time": "year", "layer": "good"}
    config["networks"]["panel"] |= {
        "directed": True,
        "formula": "lag(weight)",
        "models": {"m": own},
    }
    (tmp_path / "villages").mkdir()
    for k, ties in Design("poisson", 3, (5, 8)).tables(0)[0].groupby("village"):
        ties.drop(columns="village").to_csv(tmp_path / "villages" / f"v{k}.csv", index=False)
    own = TINY | {"family": "poisson", "dim": 1}
    config["networks"]["several"] = {"file": "villages", "within": "village", "models": {"m": own}}
    config["networks"]["several"]["formula"] = "(x | village)"
    snakemake(tmp_path, config)
    several = glnem.load(tmp_path / "out" / "networks" / "several" / "m" / "fit.nc")
    assert [*several.random_effects().xs("x", level="term").index.unique("level")] == [
        "v0",
        "v1",
        "v2",
    ]
    folder = tmp_path / "out" / "networks" / "karate" / "counts"
    assert glnem.load(folder / "fit.nc").network.terms == ("Intercept", "same(club)")
    assert list(pd.read_csv(folder / "selection.csv")["dimension"]) == [0, 1]
    assert json.loads((folder.parent / "quick" / "summary.json").read_text())["approximate"]
    page = (folder.parent.parent / "bananas" / "m" / "report.html").read_text()
    assert "Exporter GDP" in page and "sender_sd" in page and "has no reciprocity" in page
    years, own = (glnem.load(folder.parent.parent / k / "m" / "fit.nc") for k in ("years", "panel"))
    assert years.network.times == [2017, 2018] and "pair_sd" in years.posterior
    assert own.summary().model.endswith("by slice: Intercept") and "pair_sd" not in own.posterior
    assert own.forecast()["time"].eq(2014).all()
    assert (
        "GDP: VEN"
        in (tmp_path / "out" / "logs" / "build_trade_network" / "bananas.log").read_text()
    )
    assert pd.read_csv(folder / "predictions" / "zoe.csv")["new_node"].sum() == 34
    assert (pd.read_csv(folder / "contrasts" / "club.csv")["ratio"] > 2).tolist() == [True] * 3
    assert len(pd.read_csv(folder / "groups.csv")) == 34
    assert "Nothing to be done" in snakemake(tmp_path, config)
    (tmp_path / "new {x}.csv").write_text("member,club\nZoe,Officer\nYan,Officer\n")
    assert "rule fit_network" not in snakemake(tmp_path, config)
    assert pd.read_csv(folder / "predictions" / "zoe.csv")["new_node"].sum() == 69


@pytest.mark.long
def test_reuse_follows_the_results_version_and_the_defaults_and_not_the_installation(tmp_path):
    """Also as `glnem run`, among files with the names of ours, and with values from --config."""
    installed, folder = tmp_path / "installed", tmp_path / "mine"
    folder.mkdir()
    for name in ("job", "fits", "schema", "budget", "outputs", "yaml", "snakemake"):
        (folder / f"{name}.py").write_text("open('executed', 'w')")

    def install(old="", new=""):
        for name in ("glnem", "workflow", "config"):
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / name, installed / name, False, ignored, shutil.copy, False, True)
        for name in ("Snakefile", "environment.yml"):
            shutil.copy(ROOT / name, installed)
        source = installed / "glnem" / "settings.py"
        assert old in source.read_text()
        source.write_text(source.read_text().replace(old, new, 1))

    def run(*arguments):
        line = [sys.executable, "-P", "-m", "glnem", "run", "results/default/tables/example.md"]
        line += [*arguments, "--config", "example={draws: 50, warmup: 50, chains: 1}"]
        environment = os.environ | {"PYTHONPATH": str(installed)}
        done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return planned(done.stdout + done.stderr)

    install()
    assert "fit_example" in run() and not (folder / "executed").exists()
    fit = glnem.load(folder / "results" / "default" / "example" / "les_miserables.nc")
    assert fit.posterior.sizes["draw"] == 50
    install()
    assert run("-n") == set()
    install("The settings of a fit", "A fit's settings")
    assert run("-n") == {"summarise_example"}
    for change in (
        ("RESULTS_VERSION = ", "RESULTS_VERSION = 1 + "),
        ("DEFAULT_MAX_DIM = 8", "DEFAULT_MAX_DIM = 7"),
    ):
        install(*change)
        assert "fit_example" in run("-n")


def test_it_serves_as_a_module_from_a_repository(tmp_path):
    repository = tmp_path / "repository"
    for name in ("workflow", "config"):
        shutil.copytree(ROOT / name, repository / name)
    shutil.copy(ROOT / "environment.yml", repository)
    git = ["git", "-C", repository, "-c", "user.name=a", "-c", "user.email=a@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "a"], ["tag", "v1"]):
        subprocess.run([*git, *arguments], check=True, capture_output=True)
    config = {"results": "out", "example": TINY}
    remote = f"gitfile({str(repository)!r}, path='workflow/Snakefile', tag='v1')"
    for source, arguments in (
        (repr(str(ROOT / "Snakefile")), ["-n"]),
        (remote, ["out/example/network.nc"]),
    ):
        (tmp_path / "Snakefile").write_text(
            f"module networks:\n    snakefile: {source}\n    config: {config}\n\n"
            "use rule * from networks as glnem_*\n"
        )
        line = [sys.executable, "-m", "snakemake", "--cores", "1", *arguments]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert "glnem_prepare_example" in planned(done.stdout + done.stderr)
    assert (tmp_path / "out" / "example" / "network.nc").exists()


@pytest.mark.long
def test_the_placebo_stage_needs_no_download_for_les_miserables(tmp_path):
    grid = {"networks": ["les_miserables"], "replicates": 2, "sampling": TINY | {"chains": 1}}
    snakemake(tmp_path, {"results": "out", "placebos": grid}, "placebos")
    table = pd.read_csv(tmp_path / "out" / "tables" / "placebos.csv")
    assert list(table["Term"]) == ["sum", "absdiff", "same"]
    fits = [glnem.load(path) for path in sorted((tmp_path / "out").rglob("a1-*.nc"))]
    assert ["node_sd" in fit.posterior for fit in fits] == [True, False]
    assert fits[0].tree["constant_data"].equals(fits[1].tree["constant_data"])


@pytest.mark.long
def test_placebos_of_pairs_and_the_further_studies_reach_the_report(tmp_path):
    few = {"replicates": 1, "sampling": TINY | {"chains": 1}}
    studies = {
        "heavy_tails": few | {"sizes": [20], "errors": ["t3"]},
        "geometry": few | {"sizes": [20], "latent": ["squared"]},
        "cap": few | {"sizes": {"gaussian": [20]}, "caps": [3, 8]},
    }
    hosts = few | {"by_default": True, "networks": ["chapters_poisson"]}
    snakemake(tmp_path, {"results": "out", "simulations": studies, "dyadic_placebos": hosts})
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.count("No published numbers are known") == 3 and "of 16 a row" in page
    fits = map(glnem.load, sorted((tmp_path / "out").glob("simulations/fits/cap/*/*.nc")))
    assert [fit.posterior.sizes["component"] for fit in fits] == [3, 8]


@pytest.mark.long
def test_the_applications_reach_the_report(tmp_path, data_folder, monkeypatch):
    monkeypatch.setenv("GLNEM_DATA", str(data_folder))
    short = {"warmup": 100, "draws": 40, "chains": 1}
    lengths = {"sampling": short, "protein_cv": short | {"warmup": 25, "draws": 10}}
    lengths |= {"node_effects": short, "protein_splits": 2}
    snakemake(tmp_path, {"results": "out", "applications": lengths | {"by_default": True}})
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.count("<img") == 11 and "did not make: Table 1," in page
    assert "With node effects" in page and "node_sd" in page and "of 2 splits" in page
    compared = pd.read_csv(tmp_path / "out" / "tables" / "comparison.csv")
    assert (compared[compared["where"].str.startswith("Section")]["verdict"] != "not run").all()


@pytest.mark.long
def test_the_default_target_takes_in_the_data_sets_that_can_be_had(tmp_path, monkeypatch):
    monkeypatch.setenv("GLNEM_DATA", str(tmp_path))
    config = {"example": TINY, "applications": {"by_default": "if available"}}
    output = snakemake(tmp_path, config, "-n")
    assert "fit_application" not in planned(output) and "cannot be had" in output
    for name in FILES:
        (tmp_path / name).touch()
    assert {"fit_application", "reproduction_report"} <= planned(snakemake(tmp_path, config, "-n"))


def test_the_slurm_test_refuses_an_existing_configuration(tmp_path, monkeypatch):
    (tmp_path / "slurm.conf").write_text("mine")
    monkeypatch.setenv("SLURM_CONF", str(tmp_path / "slurm.conf"))
    done = subprocess.run(
        ["bash", ROOT / "tools" / "test_slurm.sh"], capture_output=True, text=True
    )
    assert done.returncode == 1 and "never touches an existing Slurm" in done.stderr
    assert (tmp_path / "slurm.conf").read_text() == "mine"

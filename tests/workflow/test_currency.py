"""The workflow never calls an old result current."""

import os
import random
import shutil

import pandas as pd
import pytest
from helpers import ROOT
from runs import TINY, planned, snakemake

import glnem
from glnem.seeds import derive_seed
from glnem.study import stamps

FIT = "out/networks/a/m/fit.nc"
DATA = "ties{2020}.csv"
TIES = pd.read_csv(ROOT / "examples" / "karate_ties.csv")
MEMBERS = pd.read_csv(ROOT / "examples" / "karate_members.csv")


class Project:
    def __init__(self, folder):
        self.folder, self.model = folder, TINY | {"family": "poisson", "dim": 0}
        self.reading = {"nodes": "members.csv", "formula": "same(club)"}
        self.write_ties(0)
        self.write_members(0)

    def write(self, name, table):
        """With a date long past, as `cp -p` and `unzip` leave one."""
        table.to_csv(self.folder / name, index=False)
        os.utime(self.folder / name, (1e9, 1e9))

    def write_ties(self, added):
        self.write(DATA, TIES.assign(weight=TIES["weight"] + added))

    def write_members(self, shift):
        clubs = MEMBERS["club"].shift(shift, fill_value="Officer")
        self.write("members.csv", MEMBERS.assign(club=clubs))

    def run(self, *arguments, status=0):
        network = self.reading | {"file": DATA, "models": {"m": self.model}}
        config = {"results": "out", "seed": 1, "networks": {"a": network}}
        return snakemake(self.folder, config, *arguments, FIT, status=status)

    def clean_fit(self):
        """None if the input is faulty."""
        reading = self.reading | {"nodes": self.folder / "members.csv"}
        try:
            network = glnem.read_network(self.folder / DATA, **reading)
            return glnem.fit(network, seed=derive_seed(1, "a", "m"), **self.model)
        except glnem.InputError:
            return None

    def check(self):
        path, clean = self.folder / FIT, self.clean_fit()
        before = path.exists() and path.read_bytes()
        assert "Traceback" not in self.run(status=int(clean is None))
        if clean is None:
            assert (path.exists() and path.read_bytes()) == before
        else:
            assert glnem.load(path).posterior.identical(clean.posterior)


@pytest.mark.long
def test_a_failed_refit_keeps_the_old_fit_and_fails_again(tmp_path):
    project = Project(tmp_path)
    project.run()
    before = (tmp_path / FIT).read_bytes()
    os.utime(tmp_path / "members.csv")
    assert not planned(project.run("-n"))
    project.write_ties(0.5)
    for _ in range(2):
        assert "The poisson family takes" in project.run(status=1)
        assert (tmp_path / FIT).read_bytes() == before


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1])
def test_after_any_edits_a_result_is_that_of_a_clean_run_or_the_run_fails(tmp_path, seed):
    project, chance = Project(tmp_path), random.Random(seed)
    edits = [
        lambda: project.write_ties(chance.choice([0, 0, 1, 0.5])),
        lambda: project.write_ties(chance.choice([0, 1])),
        lambda: project.write_members(chance.choice([0, 3])),
        lambda: project.reading.update(formula=chance.choice(["same(club)"] * 3 + ["age"])),
        lambda: project.model.update(family=chance.choice(["poisson"] * 3 + ["bernoulli"])),
        lambda: project.model.update(prior={"coefficient_sd": chance.choice([1, 10])}),
        lambda: shutil.rmtree(tmp_path / ".snakemake", ignore_errors=True),
        lambda: project.run("-n"),
    ]
    for _ in range(10):
        project.check()
        for edit in chance.sample(edits, 3):
            edit()


@pytest.mark.long
def test_answers_follow_their_inputs_without_snakemakes_own_records(tmp_path):
    project = Project(tmp_path)
    project.model |= {"predictions": {"p": {"nodes": "new.csv"}}, "groups": 2, "dim": 1}
    project.model |= {"contrasts": {"c": {"changes": {"same(club)": [0, 1]}}}}
    targets = [
        FIT.replace("fit.nc", own) for own in ("predictions/p.csv", "contrasts/c.csv", "groups.csv")
    ]
    project.write("new.csv", MEMBERS)
    project.run(*targets)
    shutil.rmtree(tmp_path / ".snakemake")
    assert not planned(project.run("-n", *targets))
    project.write("new.csv", MEMBERS.assign(club="Officer"))
    project.model |= {"contrasts": {"c": {"changes": {"same(club)": 1}}}, "groups": 3}
    assert planned(project.run(*targets)) == {
        "predict_network",
        "contrast_network",
        "group_network",
    }


def test_a_stamp_that_is_wanted_again_becomes_the_newest(tmp_path):
    first, second = (stamps.stamp(tmp_path / "fit", recipe, True) for recipe in "ab")
    os.utime(first, (1e9, 1e9))
    assert stamps.stamp(tmp_path / "fit", "a", False) == first != second
    assert os.stat(first).st_mtime == 1e9
    stamps.stamp(tmp_path / "fit", "a", True)
    assert os.stat(first).st_mtime_ns >= os.stat(second).st_mtime_ns


def test_a_large_file_is_hashed_again_whatever_its_date_says(tmp_path, monkeypatch):
    monkeypatch.setattr(stamps, "_LARGE_BYTES", 1)
    path, found = tmp_path / "ties.csv", []
    for text in "ab":
        (tmp_path / "new").write_text(text)
        os.utime(tmp_path / "new", (1e9, 1e9))
        (tmp_path / "new").replace(path)
        stamps._digest.cache_clear()
        found.append(stamps.digests([str(path)], tmp_path / "memos"))
    stamps.require_unchanged(found[1])
    with pytest.raises(glnem.InputError, match="has changed since this run began"):
        stamps.require_unchanged(found[0])

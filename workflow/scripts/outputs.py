"""Reading and writing that several scripts share."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from job import Job
from matplotlib.figure import Figure

import glnem
from glnem.figures import style
from glnem.study.data.applications import APPLICATIONS, SAMPLERS


def read_records(paths: Iterable[str]) -> pd.DataFrame:
    tables = [pd.read_csv(path, float_precision="round_trip") for path in paths]
    return pd.concat(tables, ignore_index=True)


def read_first_split(paths: Iterable[str]) -> pd.DataFrame:
    return read_records(paths).query("split == 1")


def read_fits(paths: Iterable[str]) -> dict[tuple[str, str], glnem.Fit]:
    """By application and variant, which the file names give."""
    parts = {path: Path(path).name.split(".") for path in paths}
    return {(name, variant): glnem.load(path) for path, (name, variant, _) in parts.items()}


def read_sampler_fits(paths: Iterable[str]) -> dict[tuple[str, str], glnem.Fit]:
    fits = read_fits(paths).items()
    return {(APPLICATIONS[name].label, SAMPLERS[variant]): fit for (name, variant), fit in fits}


def use_style(job: Job) -> None:
    style.FONT_SCALE.set(job.params.style["font_scale"])


def save_figure(job: Job, figure: Figure, paths: Iterable[str]) -> None:
    for path in paths:
        style.save(figure, Path(path), job.params.style["dpi"])

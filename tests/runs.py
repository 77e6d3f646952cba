"""Run the workflow in a folder."""

import json
import re
import subprocess
import sys

from helpers import ROOT

TINY = {"warmup": 50, "draws": 40, "chains": 2}


def command(folder, config, *arguments, cores=2):
    folder.mkdir(exist_ok=True)
    (folder / "own.json").write_text(json.dumps(config))
    options = ["--configfile", "own.json", "--cores", str(cores), "--rerun-incomplete"]
    return [sys.executable, "-m", "snakemake", "-s", str(ROOT / "Snakefile"), *options, *arguments]


def snakemake(folder, config, *arguments, status=0, cores=2):
    line = command(folder, config, *arguments, cores=cores)
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout + done.stderr


def planned(output):
    return set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE))

PYTHON ?= python3
CORES ?= all
# Further arguments for Snakemake, pytest or the benchmarks, such as ARGS="--configfile config/workstation.yaml".
ARGS ?=
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: run resume test test-long test-slurm test-wheel test-versions lint format benchmark docs docs-reproduction docs-configuration lock

run: .venv/installed
	$(BIN)/snakemake $(ARGS) --cores $(CORES) --rerun-incomplete

# A run that was killed outright leaves its lock behind.
resume: .venv/installed
	$(BIN)/snakemake $(ARGS) --unlock
	$(MAKE) run

test: .venv/installed
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

test-long: .venv/installed
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m long $(ARGS)

test-slurm: .venv/installed
	bash tools/test_slurm.sh

test-wheel: .venv/installed
	bash tools/test_wheel.sh $(ARGS)

test-versions: .venv/installed
	bash tools/test_versions.sh

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

format: .venv/installed
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

benchmark: .venv/installed
	$(BIN)/python benchmarks/run.py $(ARGS)

# It fails on a broken link.
docs: .venv/installed
	$(BIN)/zensical build --strict

docs-reproduction: .venv/installed
	$(BIN)/python tools/refresh_reproduction.py results/overnight results/workstation

docs-configuration: .venv/installed
	PYTHONPATH=workflow $(BIN)/python tools/refresh_configuration.py

lock: .venv/installed
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.lock
	$(BIN)/uv pip compile pyproject.toml --constraints requirements.lock --universal \
		--python-version 3.11 --no-header --no-annotate --quiet \
		| $(BIN)/python tools/refresh_environment.py

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit("glnem needs Python 3.11 or later: set PYTHON to one." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

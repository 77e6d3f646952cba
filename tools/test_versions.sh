#!/usr/bin/env bash
# The two ends that the lock file does not reach: ArviZ 1, and the lowest typer that we allow.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
uv() { "$root/.venv/bin/uv" --quiet "$@"; }
lowest="$(sed -n 's/.*"typer>=\([0-9.]*\)".*/\1/p' "$root/pyproject.toml")"

uv venv --python "$root/.venv/bin/python" "$work/typer"
uv pip install --python "$work/typer" "typer==$lowest"
uv pip install --python "$work/typer" --no-deps "$root"
for command in "" fit compare; do
    "$work/typer/bin/glnem" $command --help > "$work/help.txt"
    grep -q Usage "$work/help.txt"
done
echo "typer $lowest works."

# ArviZ 1 needs Python 3.12.
for python in python3.12 python3.13 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-3]*/bin/python; do
    if "$python" --version > /dev/null 2>&1; then
        uv venv --python "$python" "$work/arviz"
        uv pip install --python "$work/arviz" "$root" "arviz[matplotlib]>=1,<2"
        "$work/arviz/bin/python" -P "$root/tools/arviz_calls.py"
        exit
    fi
done
echo "ArviZ 1 was not tried, since there is no Python 3.12 or 3.13."

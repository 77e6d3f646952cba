#!/usr/bin/env bash
# The two ends that the lock file does not reach: the lowest versions that we allow, and ArviZ 1.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
uv() { "$root/.venv/bin/uv" --quiet "$@"; }

uv venv --python "$root/.venv/bin/python" "$work/lowest"
uv pip install --python "$work/lowest" --resolution lowest-direct --requirements "$root/pyproject.toml"
uv pip install --python "$work/lowest" --no-deps "$root"
"$root/.venv/bin/uv" pip freeze --python "$work/lowest" | grep == > "$work/lowest.txt"
uv pip install --python "$work/lowest" --constraints "$work/lowest.txt" pytest pytest-xdist hypothesis "arviz<1"
(
    cd "$root"
    "$work/lowest/bin/pytest" -q -n 2 -p no:cacheprovider tests/network tests/posterior/test_storage.py \
        tests/cli/test_commands.py -k "not tutorial and not interrupt and not presets"
)
echo "The lowest versions work."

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

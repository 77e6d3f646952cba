#!/usr/bin/env bash
# Install the package outside the checkout, from a wheel and from a git URL, and run its workflow.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH GLNEM_DATA
uv() { "$root/.venv/bin/uv" --quiet "$@"; }
install() { uv pip install --python "$work/venv" --compile-bytecode -c "$root/requirements.lock" "$@"; }
packaged() { (cd "$work"/venv/lib/*/site-packages/glnem && find . -type f ! -name '*.pyc' | sort); }

uv build --wheel --out-dir "$work" "$root"
uv venv --python "$root/.venv/bin/python" "$work/venv"
install "$work"/glnem-*.whl
packaged > "$work/from-wheel.txt"
export PATH="$work/venv/bin:/usr/bin:/bin"
mkdir "$work/my project"
cd "$work/my project"

glnem run --quiet all
test -s results/default/report.html
glnem summary results/default/example/les_miserables.nc
glnem explain cap
glnem run --dry-run 2>&1 | tee "$work/again.txt"
grep -q "Nothing to be done" "$work/again.txt"
glnem run --quiet all --report workflow-report.html
grep -q figure1.png workflow-report.html

install --reinstall-package glnem "glnem @ git+file://$root"
packaged | diff "$work/from-wheel.txt" -
# The files are the same, so one stage is enough.
mkdir "$work/from git"
cd "$work/from git"
glnem run results/default/tables/example.md --quiet all
test -s results/default/tables/example.md
glnem run --configfile config/paper.yaml --dry-run > "$work/plan.txt" 2>&1
grep -q results/paper/report.html "$work/plan.txt"
echo "The wheel and the git URL both work."

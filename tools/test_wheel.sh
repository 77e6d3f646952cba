#!/usr/bin/env bash
# Install the package outside the checkout, from a wheel and from a git URL, and run its workflow.
# With --all, both run the whole default preset and the three tutorials, which need GLNEM_DATA.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
all="${1:-}" data="${GLNEM_DATA:-}"
unset PYTHONPATH GLNEM_DATA
uv() { "$root/.venv/bin/uv" --quiet "$@"; }
install() { uv pip install --python "$work/venv" --compile-bytecode -c "$root/requirements.lock" "$@"; }
packaged() { (cd "$work"/venv/lib/*/site-packages/glnem && find . -type f ! -name '*.pyc' | sort); }
tutorials() {
    [ "$all" = --all ] || return 0
    install pytest statsmodels
    GLNEM_DATA="${data:?Set GLNEM_DATA}" pytest -q -p no:cacheprovider -m '' -k tutorial \
        "$root/tests/cli/test_commands.py" "$root/tests/inference/test_panel_estimates.py"
}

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
glnem examples
glnem inspect examples/karate_ties.csv
glnem run --dry-run 2>&1 | tee "$work/again.txt"
grep -q "Nothing to be done" "$work/again.txt"
glnem run --quiet all --report workflow-report.html
grep -q figure1.png workflow-report.html
tutorials

install --reinstall-package glnem "glnem @ git+file://$root"
packaged | diff "$work/from-wheel.txt" -
mkdir "$work/from git"
cd "$work/from git"
# The files are the same, so one stage is enough as a rule.
target=results/default/tables/example.md
[ "$all" != --all ] || target=results/default/report.html
glnem run "$target" --quiet all
test -s "$target"
tutorials
glnem run --configfile config/paper.yaml --dry-run > "$work/plan.txt" 2>&1
grep -q results/paper/report.html "$work/plan.txt"
echo "The wheel and the git URL both work."

"""Bring the docs up to date from results: refresh_reproduction.py OVERNIGHT [OTHER ...]

Finished replicates of the first folder extend docs/choices.csv, from which Figures 1 and 2 and the
verdicts are then made. So the run may be spread over several machines. Every other table and figure
is copied from the first folder that has it.
"""

import re
import sys
import tempfile
from pathlib import Path

import pandas as pd
from PIL import Image

from glnem.figures.style import save
from glnem.report.tables import write_csv
from glnem.settings import DEFAULT_MAX_DIM
from glnem.study.exhibits.heatmaps import selection_heatmaps
from glnem.study.exhibits.verdicts import verdicts
from glnem.study.simulations.designs import CANONICAL

DOCS = Path(__file__).resolve().parent.parent / "docs"
PAGES = "explanation/reproduction.md", "explanation/validation.md"
WIDTH = 1000


def extended(known: Path, results: Path) -> pd.DataFrame:
    """A replicate in `results` replaces the known one."""
    found = list(map(pd.read_csv, results.glob("simulations/replicates/*/choices.csv")))
    if known.exists():
        rows, fresh = pd.read_csv(known), [own["replicate"][0] for own in found]
        found.append(rows[~rows["replicate"].isin(fresh)])
    if not found:
        sys.exit(f"{results} has no replicate. Run snakemake --configfile config/overnight.yaml.")
    return pd.concat(found).sort_values("replicate", kind="stable", ignore_index=True)


def draw(chosen: pd.DataFrame, results: Path, out: Path) -> None:
    is_canonical = chosen["design"].isin(CANONICAL)
    for number, shown in ((1, chosen[is_canonical]), (2, chosen[~is_canonical])):
        save(selection_heatmaps(shown, DEFAULT_MAX_DIM), out / f"figures/figure{number}.png", 150)
    inflated = results / "simulations" / "zero_inflation.csv"
    found = verdicts(chosen, pd.read_csv(inflated) if inflated.exists() else None)
    found.write([out / "tables" / "verdicts.md"])


def with_known_rows(new: str, old: str) -> str:
    """A table row that these results have not run stays as the page has it."""

    def known(row: re.Match[str]) -> str:
        kept = re.search(rf"^{re.escape(row[1])}.*$", old, flags=re.MULTILINE)
        return (kept or row)[0]

    return re.sub(r"^(\| [^|]+ \|).* not run \|.*$", known, new, flags=re.MULTILINE)


def print_hours(results: Path) -> None:
    """The first part of a log's path names its rule."""
    hours = dict[str, float]()
    for log in (results / "logs").rglob("*.log"):
        rule = log.relative_to(results / "logs").parts[0].removesuffix(".log")
        seconds = re.findall(r"took ([\d.]+) CPU seconds", log.read_text(encoding="utf-8"))
        hours[rule] = hours.get(rule, 0.0) + sum(map(float, seconds)) / 3600
    costly = "".join(f"\n  {rule}: {own:.2f}" for rule, own in hours.items() if own >= 0.01)
    print(f"The jobs of {results} took {sum(hours.values()):.2f} CPU hours.{costly}")


def refresh(page: Path, folders: list[Path]) -> None:
    def first(name: str) -> Path | None:
        found = next((own / name for own in folders if (own / name).exists()), None)
        if found is None:
            print(f"{page.name}: kept {name}, which the results lack.")
        return found

    def table(match: re.Match[str]) -> str:
        if path := first(f"tables/{match[1]}.md"):
            rows = with_known_rows(path.read_text(encoding="utf-8"), match[0])
            return f"<!-- table {match[1]} -->\n{rows}<!-- end -->"
        return match[0]

    text = page.read_text(encoding="utf-8")
    text = re.sub(r"<!-- table (\w+) -->.*?<!-- end -->", table, text, flags=re.DOTALL)
    for name in re.findall(r"\((?:\.\./)?images/(\w+\.png)\)", text):
        if path := first(f"figures/{name}"):
            image = Image.open(path).convert("RGB")
            image.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
            # A coarser palette would merge a heatmap's empty cells with the page.
            small = image.quantize(256, Image.Quantize.MEDIANCUT)
            small.save(DOCS / "images" / name, optimize=True)
    page.write_text(text, encoding="utf-8")


def main() -> None:
    folders = list(map(Path, sys.argv[1:]))
    chosen = extended(DOCS / "choices.csv", folders[0])
    write_csv(chosen, DOCS / "choices.csv")
    with tempfile.TemporaryDirectory() as drawn:
        draw(chosen, folders[0], Path(drawn))
        for name in PAGES:
            refresh(DOCS / name, [Path(drawn), *folders])
    print(f"docs/choices.csv has {chosen['replicate'].nunique()} replicates.")
    print_hours(folders[0])


if __name__ == "__main__":
    main()

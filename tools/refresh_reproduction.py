"""Bring the docs up to date from results: refresh_reproduction.py OVERNIGHT [OTHER ...]

The first folder gives docs/choices.csv and the table of costs. Every other table and figure is
copied from the first folder that has it.
"""

import re
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
from PIL import Image

from glnem.files import write_text
from glnem.report.tables import write_csv

DOCS = Path(__file__).resolve().parent.parent / "docs"
PAGES = "explanation/reproduction.md", "explanation/validation.md"
WIDTH = 1000

FURTHER = "The authors' further studies"
PARTS = {
    "fit_ssibp_batch/(strong)?zip": "The SS-IBP under zero-inflation",
    "fit_ssibp_batch": "The SS-IBP on the grid",
    "fit_criteria_batch|fit_replicate": "The other criteria",
    "fit_application|fit_protein|cross_validate": "The applications, with Algorithm 1",
    "fit_further_batch": FURTHER,
    "": "Data, tables, figures and the report",
}
"""By the start of a log's path. The first that matches counts."""


def cost_table(results: Path) -> str:
    seconds = Counter[str]()
    for log in (results / "logs").rglob("*.log"):
        name = log.relative_to(results / "logs").as_posix()
        part = next(part for start, part in PARTS.items() if re.match(start, name))
        took = re.findall(r"took ([\d.]+) CPU seconds", log.read_text(encoding="utf-8"))
        seconds[part] += round(sum(map(float, took)))
    paper = {part: seconds[part] for part in PARTS.values() if part != FURTHER}
    rows = paper | {"**The paper**": sum(paper.values()), FURTHER: seconds[FURTHER]}
    lines = (f"| {part} | {own / 3600:.1f} |\n" for part, own in rows.items())
    return "| Part | CPU hours |\n| --- | --- |\n" + "".join(lines)


def refresh(page: Path, folders: list[Path]) -> None:
    def first(name: str) -> Path | None:
        found = next((own / name for own in folders if (own / name).exists()), None)
        if found is None:
            print(f"{page.name}: kept {name}, which the results lack.")
        return found

    def table(match: re.Match[str]) -> str:
        if match[1] == "cost":
            rows = cost_table(folders[0])
        elif path := first(f"tables/{match[1]}.md"):
            rows = path.read_text(encoding="utf-8")
        else:
            return match[0]
        return f"<!-- table {match[1]} -->\n{rows}<!-- end -->"

    text = page.read_text(encoding="utf-8")
    text = re.sub(r"<!-- table (\w+) -->.*?<!-- end -->", table, text, flags=re.DOTALL)
    for name in re.findall(r"\((?:\.\./)?images/(\w+\.png)\)", text):
        if path := first(f"figures/{name}"):
            image = Image.open(path).convert("RGB")
            image.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
            # A coarser palette would merge a heatmap's empty cells with the page.
            small = image.quantize(256, Image.Quantize.MEDIANCUT)
            small.save(DOCS / "images" / name, optimize=True)
    write_text(page, text)


def main() -> None:
    folders = list(map(Path, sys.argv[1:]))
    if not (folders[0] / "report.html").exists():
        sys.exit(f"{folders[0]} is unfinished. Run snakemake --configfile config/overnight.yaml.")
    chosen = pd.read_csv(folders[0] / "simulations" / "choices.csv")
    write_csv(chosen.sort_values("replicate", kind="stable"), DOCS / "choices.csv")
    for name in PAGES:
        refresh(DOCS / name, folders)


if __name__ == "__main__":
    main()

"""Copy tables and small figures from a results folder into the docs."""

import re
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent.parent / "docs"
WIDTH = 1000


def refresh(page: Path, results: Path) -> None:
    def table(match: re.Match[str]) -> str:
        path = results / "tables" / f"{match[1]}.md"
        if not path.exists():
            print(f"{page.name}: kept the table {match[1]}, which {results} lacks.")
            return match[0]
        return f"<!-- table {match[1]} -->\n{path.read_text(encoding='utf-8')}<!-- end -->"

    text = page.read_text(encoding="utf-8")
    text = re.sub(r"<!-- table (\w+) -->.*?<!-- end -->", table, text, flags=re.DOTALL)
    for name in re.findall(r"\(images/(\w+\.png)\)", text):
        if not (results / "figures" / name).exists():
            print(f"{page.name}: kept the figure {name}, which {results} lacks.")
            continue
        image = Image.open(results / "figures" / name).convert("RGB")
        image.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
        image.quantize(128, Image.Quantize.FASTOCTREE).save(DOCS / "images" / name, optimize=True)
    page.write_text(text, encoding="utf-8")


def main() -> None:
    results = Path(sys.argv[1])
    if not (results / "tables").is_dir():
        sys.exit(
            f"{results} has no tables. Run snakemake --configfile config/workstation.yaml first."
        )
    for name in ("reproduction.md", "validation.md"):
        refresh(DOCS / name, results)


if __name__ == "__main__":
    main()

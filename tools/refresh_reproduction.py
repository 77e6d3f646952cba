"""Copy tables and small figures from a results folder into docs/reproduction.md."""

import re
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent.parent / "docs"
WIDTH = 1000


def main() -> None:
    results, page = Path(sys.argv[1]), DOCS / "reproduction.md"
    if not (results / "report.html").exists():
        sys.exit(
            f"{results} has no report. Run snakemake --configfile config/workstation.yaml first."
        )

    def table(match: re.Match[str]) -> str:
        content = (results / "tables" / f"{match[1]}.md").read_text(encoding="utf-8")
        return f"<!-- table {match[1]} -->\n{content}<!-- end -->"

    text = page.read_text(encoding="utf-8")
    text = re.sub(r"<!-- table (\w+) -->.*?<!-- end -->", table, text, flags=re.DOTALL)
    (DOCS / "images").mkdir(exist_ok=True)
    for name in re.findall(r"\(images/(\w+\.png)\)", text):
        image = Image.open(results / "figures" / name).convert("RGB")
        image.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
        image.quantize(128, Image.Quantize.FASTOCTREE).save(DOCS / "images" / name, optimize=True)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()

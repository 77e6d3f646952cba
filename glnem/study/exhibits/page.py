"""Every table and figure of the reproduction, under the paper's numbering, as one page."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from glnem.report.pages import data_url, render
from glnem.study.exhibits.comparison import FEWEST_REPLICATES, PUBLISHED_REPLICATES, UNLIKE


class Exhibit(NamedTuple):
    stem: str
    heading: str
    note: str = ""


_SLOTS = (
    "Algorithm 1 flips one indicator at a time, so a strong dimension stays in the slot where it "
    "first landed, and the empty slots before it are included too readily. With a move that swaps "
    "two slots it targets the same posterior as the default sampler."
)
_BANANA = (
    "This is the authors' archived array. Its log covariates are truncated to integers, and "
    "Germany, Vietnam and Pakistan have zeros for distance and the three indicators."
)
_FURTHER = (
    "This design is from the authors' scripts. It is no part of the paper or its reproduction."
)
SECTIONS = {
    "Simulations": (
        Exhibit("table1", "Table 1. Parameter recovery"),
        Exhibit("figure1", "Figure 1. Dimension selection, canonical links"),
        Exhibit("figure2", "Figure 2. Dimension selection, other links"),
        Exhibit("verdicts", "The paper's claims on dimension selection"),
    ),
    "Applications": (
        Exhibit("figure3", "Figure 3. Protein: posterior predictive checks"),
        Exhibit("figure4", "Figure 4. Tree: coefficients"),
        Exhibit("figure5", "Figure 5. Tree: latent position and weighted degree"),
        Exhibit("figure6", "Figure 6. Banana: coefficients", _BANANA),
        Exhibit("figure7", "Figure 7. Banana: latent space"),
    ),
    "Supplement": (
        Exhibit("figure8", "Figure 8. Zero-inflation: dimension selection"),
        Exhibit("table2", "Table 2. Zero-inflation: parameter recovery"),
        Exhibit("signals", "The same under both readings of its signal"),
        Exhibit("table3", "Table 3. Zero-inflation: coefficients"),
        Exhibit("figure9", "Figure 9. Protein: cross-validation"),
        Exhibit("protein_splits", "The same on several splits"),
        Exhibit("diagnostics_protein", "Figure 10. Protein: diagnostics"),
        Exhibit("diagnostics_tree_poisson", "Figure 11. Tree, Poisson: diagnostics"),
        Exhibit("diagnostics_tree_negbinom", "Figure 12. Tree, negative binomial: diagnostics"),
        Exhibit("diagnostics_banana", "Figure 13. Banana: diagnostics"),
    ),
    "Beyond the paper": (
        Exhibit("node_effects", "The applications with node effects"),
        Exhibit("placebos", "Noise attributes on real networks"),
        Exhibit("dyadic_placebos", "Noise covariates of pairs on real networks"),
        Exhibit("two_sided", "Simulated directed and bipartite networks"),
        Exhibit("inflated_model", "Zero-inflation, with a model for it"),
        Exhibit("ssibp_selection", "The SS-IBP on every replicate"),
        Exhibit("coverage", "Coverage of the intervals"),
        Exhibit("methods", "Accuracy and cost of each method"),
        Exhibit("applications", "Estimates of the applications"),
        Exhibit("mixing", "Mixing of the applications"),
        Exhibit("dimension_by_sampler", "The default sampler beside Algorithm 1", _SLOTS),
        Exhibit("samplers", "The same, as numbers"),
        Exhibit("diagnostics_protein_all", "Protein, all 270 nodes: diagnostics"),
        Exhibit("example", "Les Misérables: estimates"),
        Exhibit("diagnostics_example", "Les Misérables: diagnostics"),
    ),
    "The authors' further studies": (
        Exhibit("heavy_tails", "Heavy tails", _FURTHER),
        Exhibit("geometry", "Another latent geometry", _FURTHER),
        Exhibit("cap", "The cap on the dimension", _FURTHER),
    ),
    "Ours beside the published": (
        Exhibit("differences", "The numbers that differ"),
        Exhibit("comparison", "Each number that the paper states"),
    ),
}


def outcome(numbers: pd.DataFrame, claims: pd.DataFrame | None) -> list[str]:
    """Whether the run is large enough to compare, and what agreed."""
    counts, ours = numbers["verdict"].value_counts(), numbers["replicates"].dropna()
    agreed, unlike = counts.get("agrees", 0), counts.reindex(UNLIKE).sum().astype(int)
    found = []
    if few := counts.get("too few replicates", 0):
        found.append(
            f"{'Parts of this run are' if agreed + unlike else 'This run is'} too small to compare "
            f"with the paper. {few:,} numbers rest on as few as {ours.min():.0f} simulated "
            f"network(s), where a verdict needs {FEWEST_REPLICATES} and the paper has "
            f"{PUBLISHED_REPLICATES}. The preset config/overnight.yaml is large enough."
        )
    if agreed + unlike:
        found.append(
            "This run is large enough to compare with the paper. "
            * (not few)
            + f"Of {agreed + unlike:,} numbers that could be compared, {agreed:,} agree with the "
            f"published ones, and {unlike:,} differ."
            + " The last section gives the causes."
            * bool(unlike)
        )
    judged = () if claims is None else claims.drop_duplicates("claim")["verdict"]
    if judged := [x for x in judged if x in ("holds", "holds in part", "fails")]:
        each = map(judged.count, ("holds", "holds in part", "fails"))
        text = "{} hold, {} hold in part, and {} fail.".format(*each)
        found.append(f"Of the paper's claims on dimension selection, {text}")
    if found and (others := counts.get("not run", 0)):
        found.append(f"{others:,} of the paper's {len(numbers):,} numbers were not run.")
    return found or ["This run made none of the paper's numbers, so there is nothing to compare."]


def reproduction_page(paths: Iterable[Path]) -> str:
    """From whichever PNG figures and HTML tables exist among `paths`."""
    paths = [*paths]
    made = {path.stem: path for path in paths if path.suffix in (".png", ".html")}
    tables = {
        path.stem: path for path in paths if path.parent.name == "tables" and path.suffix == ".csv"
    }
    numbers = pd.read_csv(tables["comparison"])
    if not numbers["verdict"].isin(UNLIKE).any():
        del made["differences"]
    if (numbers["verdict"] == "not run").all():
        del made["comparison"]
    claims = pd.read_csv(tables["verdicts"]) if "verdicts" in tables else None
    sections: dict[str, list[dict[str, Any]]] = {}
    missing = []
    for section, exhibits in SECTIONS.items():
        for exhibit in exhibits:
            path = made.get(exhibit.stem)
            if path is None:
                if exhibit.heading.startswith(("Table", "Figure")):
                    missing.append(exhibit.heading.partition(".")[0])
                continue
            is_image = path.suffix == ".png"
            content = {
                "image": data_url(path.read_bytes()) if is_image else None,
                "table": None if is_image else path.read_text(encoding="utf-8"),
            }
            sections.setdefault(section, []).append(exhibit._asdict() | content)
    title = "Reproduction of Loyal and Chen (2023)"
    return render(
        "reproduction.html",
        title=title,
        sections=sections,
        missing=missing,
        outcome=outcome(numbers, claims),
    )

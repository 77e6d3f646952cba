"""Check that two results folders hold the same draws: compare_results.py FIRST SECOND."""

import sys
from pathlib import Path

import xarray as xr


def posteriors(folder: Path) -> dict[Path, xr.Dataset]:
    found = {}
    for path in sorted(folder.rglob("*.nc")):
        with xr.open_datatree(path) as tree:
            if "posterior" in tree.children:
                found[path.relative_to(folder)] = tree["posterior"].to_dataset().load()
    return found


def main() -> None:
    first, second = (posteriors(Path(folder)) for folder in sys.argv[1:3])
    if not first or first.keys() != second.keys():
        sys.exit(
            f"The folders hold different fits, or none: {sorted(first.keys() ^ second.keys())}"
        )
    if different := [str(name) for name in first if not first[name].identical(second[name])]:
        sys.exit(f"These fits differ: {different}")
    print(f"All {len(first)} fits are identical.")


if __name__ == "__main__":
    main()

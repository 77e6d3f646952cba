"""Fetch pinned files, or take them from the folder that GLNEM_DATA names."""

import hashlib
import os
import shutil
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from glnem.errors import InputError
from glnem.files import atomic

_GITHUB = "https://raw.githubusercontent.com/"
AUTHORS_REPOSITORY = (
    _GITHUB + "joshloyal/glnem/f591207ebcd196a1b50ef5ade958b7e30e25dc09/glnem/datasets/raw_data/"
)


class Source(NamedTuple):
    path: str
    sha256: str | None
    repository: str | None = None
    """Its address, unless that is the one that `retrieve` is given."""

    @property
    def name(self) -> str:
        return PurePosixPath(self.path).name

    def url(self, base_url: str) -> str:
        return (self.repository or base_url) + self.path


_PROTEIN = (
    Source("ecoli.dat", "23274c2146bfd9417e94448ae05794cec63656cf6fa4fbbff0e9ba480f3d1988"),
)
SOURCES: dict[str, tuple[Source, ...]] = {
    "protein": _PROTEIN,
    "protein_all": _PROTEIN,
    "tree": (
        Source(
            "tree_parasite/tree_adj.npy",
            "d96368c74cdbe07a46966daf5b11bc050f82f4aa9357891b653f32ae848ef607",
        ),
        Source(
            "tree_parasite/taxonomic_distance.csv",
            "d1aecd6efd54b0d72ca535f0db42e70d50a944a73682fbee35f045b3a07ab35a",
        ),
        Source(
            "tree_parasite/geographic_distance.csv",
            "b7d7405be70c64fb8ba84bdc7a2965452a20bd9120629e5678c43ece316cebe4",
        ),
        Source(
            "tree_parasite/genetic_distances_ordered.csv",
            "b283558d57ea7c92a147e6ae8a566651b6e37fb749664e8531fad82eb3e854c9",
        ),
    ),
    "banana": (
        Source(
            "BACI_HS17_V202301/banana.npy",
            "46cb5dff1b676117173e0352ba9a554f14a1409f78c2bbb53515cafad216e504",
        ),
        Source(
            "BACI_HS17_V202301/countries_banana.csv",
            "0e81d9d152c8c18c46aeb555afd0e71a2a2278bc23e02e1e1c3d3fb8e3f2ef72",
        ),
    ),
}
_AMEN = _GITHUB + "pdhoff/amen/aa6ca84d0452bddda093e7c12f3f6d9374d9aff8/"
_LAZEGA = (
    Source(
        "data/lazegalaw.RData",
        "8803b3b9015ff3b8fe2611012f85fa2a143de8faecaedb3485ba0246049acb45",
        _AMEN,
    ),
)
SOURCES |= {
    "les_miserables": (),
    "cowork": _LAZEGA,
    "advice": _LAZEGA,
    "friendship": _LAZEGA,
    "ir90s": (
        Source(
            "data/IR90s.RData",
            "200d8901b8d74b83a564f940b701198684c7d723adaf2d3bc9d5557d61e23910",
            _AMEN,
        ),
    ),
    "coldwar": (
        Source(
            "data/coldwar.RData",
            "d9844459cd398f03bd9e07c76646dfc72f9c568552577c1706389a59a55825fe",
            _AMEN,
        ),
    ),
    "asoiaf": (
        Source(
            "data/asoiaf-book1-edges.csv",
            "07548679891f9c785ed74c0f8d37e66b166bdc8ba57b0c7da4d790a7d8c3de83",
            _GITHUB + "mathbeveridge/asoiaf/4003f7928ee65da712e9db44b3df860375d958e5/",
        ),
    ),
    "sheep": (
        Source(
            "data/sheep.RData",
            "5389212a9dcc9c1232bfcdbd517460fdaa5dda7f27abbed831d72f67702dd72b",
            _AMEN,
        ),
    ),
    "gravity": (
        Source(
            "data/gravity_zeros.rdata",
            "8cf4e19fb7af5b4ff07aae7791fdc1ef5c3f0711e8a3f01e0b5b9fbbfdb7d6ba",
            _GITHUB + "cran/gravity/54ff5abd2cb7d60f2db3b1c8caa5aa6faad661ad/",
        ),
    ),
    "pollination": (
        Source(
            "data/M_PL_006.csv",
            "f7004d7d2f2fc3d96774d29a0e8b9b253e24f64cafaa08d06e065d907555e6b6",
            _GITHUB + "jgalgarra/bipartgraph/cffd8ae57459d1b517768319a98c51428f5c3299/",
        ),
    ),
}
_SEAL = _GITHUB + "muhanzhang/SEAL/ca1f019a15fb0c21796042165b4e6bee73981dd3/"
SOURCES |= {
    "facebook": (
        Source(
            "MATLAB/data/facebook.mat",
            "0775e6d3739445de0112b74d7dd843c67dac34d53a216b204981a415507abf9f",
            _SEAL,
        ),
    ),
    "astroph": (
        Source(
            "MATLAB/data/arxiv.mat",
            "e485598f704282323a2463179b05ebfb1da303d89b3bd9cf75f5eeaa5e823468",
            _SEAL,
        ),
    ),
}
SOURCES["panels"] = (
    Source(
        "data/agtpa_applications.rda",
        "b12e7e336d5d444aba1e38014a8776ccee58c9110d8dcf6d50fe0a4195375610",
        _GITHUB + "pachadotdev/tradepolicy/342a6553e67f53912212a35674e066f9344dd655/",
    ),
    Source(
        "data/trade.RData",
        "5a99c88995884f66fb02ab66a215617f780943ca0c211f16bfdfcbaae7ec7769",
        _GITHUB + "lrberge/fixest/dbe56c5d953deb797a61dfc37f6e25fd143c68d4/",
    ),
    Source(
        "data/knecht.rda",
        "57f8038055d25f81277c9b5682554fb078bc9f200c2989629e66c3ea15cf77bf",
        _GITHUB + "leifeld/btergm/c97fd6131e49df5f10ac03329854b07682d4f266/",
    ),
    Source(
        "data/dutchcollege.RData",
        "beb2bce0f115d9df4163b67065db02bb821c608d3b8829de5841bfff136bac12",
        _AMEN,
    ),
)
SOURCES |= dict.fromkeys(("exporters", "log_exporters", "conflicts"), SOURCES["ir90s"])
SOURCES |= {"chapters": (), "world_trade": SOURCES["panels"][:1], "students": SOURCES["panels"][3:]}
SOURCES |= {"trade_panel": SOURCES["world_trade"], "pupils_panel": SOURCES["panels"][2:3]}
SOURCES |= {f"{name}_summed": SOURCES[name] for name in ("ir90s", "gravity")}
FILES = {source.name: source for sources in SOURCES.values() for source in sources}


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def can_retrieve(sources: list[Source], base_url: str) -> bool:
    """Without downloading. The first that fails ends the search, so being offline costs little."""
    if folder := os.environ.get("GLNEM_DATA"):
        return all(Path(folder, source.name).is_file() for source in sources)
    import pooch

    ask = pooch.HTTPDownloader(timeout=5)
    try:
        return all(ask(source.url(base_url), None, None, check_only=True) for source in sources)
    except OSError:
        return False


def retrieve(source: Source, base_url: str, destination: Path, retries: int = 2) -> None:
    """Put the verified file at `destination`, or leave nothing there."""
    with atomic(destination) as partial:
        if folder := os.environ.get("GLNEM_DATA"):
            _copy(source, base_url, Path(folder), partial)
        else:
            _download(source, base_url, partial, retries)


def _copy(source: Source, base_url: str, folder: Path, partial: Path) -> None:
    local = folder / source.name
    if not local.is_file():
        raise InputError(
            f"GLNEM_DATA names the folder {folder}, which has no file {source.name}. Put "
            f"{source.url(base_url)} there, or unset GLNEM_DATA to download it."
        )
    shutil.copyfile(local, partial)
    if source.sha256 and sha256(partial) != source.sha256:
        raise InputError(
            f"{local} is not the expected file: its SHA-256 should be {source.sha256}. "
            f"Replace it with {source.url(base_url)}."
        )


def _download(source: Source, base_url: str, partial: Path, retries: int) -> None:
    import pooch

    url = source.url(base_url)
    known_hash = source.sha256 and f"sha256:{source.sha256}"
    store = pooch.create(
        partial.parent,
        base_url="",
        registry={partial.name: known_hash},
        urls={partial.name: url},
        retry_if_failed=retries,
    )
    try:
        store.fetch(partial.name, downloader=pooch.HTTPDownloader(timeout=30))
    except (OSError, ValueError) as error:
        cause = type(error).__name__ if isinstance(error, OSError) else "wrong SHA-256"
        wanted = FILES.values() if source.name in FILES else [source]
        files = "".join(f"\n  {other.name}  from  {other.url(base_url)}" for other in wanted)
        raise InputError(
            f"Could not download {url} in {retries + 1} attempt(s): {cause}. To work offline, put "
            f"these files in one folder, and set GLNEM_DATA to that folder:{files}"
        ) from None

import pandas as pd
import pytest
import refresh_reproduction
from PIL import Image

from glnem.study.exhibits.simulation_tables import METHODS

PAGE = """Kept text.
<!-- table verdicts -->
old
<!-- end -->
<!-- table coverage -->
old
<!-- end -->
<!-- table absent -->
stays
<!-- end -->
![](images/figure1.png) ![](images/figure2.png)
"""


def replicate(number, selected):
    lengths = {"sampler": "collapsed", "chains": 2, "warmup": 10, "draws": 20}
    rest = {"cpu_seconds": 1.0, "converged": True, **lengths, "fits": 1, "unconverged_fits": 0}
    return pd.DataFrame(
        {"design": design, "n": 50, "replicate": number, "method": method, "selected": selected}
        | rest
        for design in ("poisson", "tweedie")
        for method in METHODS
    )


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@pytest.fixture
def docs(tmp_path, monkeypatch):
    (tmp_path / "docs" / "images").mkdir(parents=True)
    monkeypatch.setattr(refresh_reproduction, "DOCS", tmp_path / "docs")
    monkeypatch.setattr(refresh_reproduction, "PAGES", ["page.md"])
    monkeypatch.setattr("sys.argv", ["refresh", str(tmp_path / "results")])
    write(tmp_path / "docs" / "page.md", PAGE)
    return tmp_path / "docs"


def test_a_run_extends_the_kept_choices_and_the_page_follows_them(docs, capsys):
    pd.concat([replicate(1, 1), replicate(10, 1)]).to_csv(docs / "choices.csv", index=False)
    results = docs.parent / "results"
    for number in (2, 10):
        rows = replicate(number, 3).to_csv(index=False)
        write(results / f"simulations/replicates/{number}/choices.csv", rows)
        write(results / f"logs/fit_replicate/{number}.log", "This job took 900.0 CPU seconds.\n")
    inflated = "family,n,replicate,selected\npoisson,9,1,4\n"
    write(results / "simulations/zero_inflation.csv", inflated)
    write(results / "tables/coverage.md", "new\n")
    refresh_reproduction.main()

    kept = pd.read_csv(docs / "choices.csv")
    expected = pd.concat([replicate(1, 1), replicate(2, 3), replicate(10, 3)], ignore_index=True)
    pd.testing.assert_frame_equal(kept, expected)
    page = (docs / "page.md").read_text()
    assert page.startswith("Kept text.") and "\nnew\n" in page and "\nstays\n" in page
    assert "\nold\n" not in page and "Tweedie: 0% too high" in page
    assert all(Image.open(docs / f"images/figure{i}.png").width > 300 for i in (1, 2))
    printed = capsys.readouterr().out
    assert "fit_replicate: 0.50" in printed and "kept tables/absent.md" in printed


def test_verdicts_follow_the_choices_and_keep_the_row_that_the_results_lack(docs):
    known = "| The Poisson model is too high under zero inflation | rule | holds (2 of 2) |  |"
    stale = "| DIC is often too high | rule | stale |  |"
    write(docs / "page.md", PAGE.replace("old", f"{stale}\n{known}", 1))
    rows = replicate(1, 3).to_csv(index=False)
    write(docs.parent / "results/simulations/replicates/1/choices.csv", rows)
    refresh_reproduction.main()

    page = (docs / "page.md").read_text()
    assert known in page and "not run" not in page
    assert "stale" not in page and "Tweedie: 0% too high" in page


def test_without_any_replicate_nothing_is_touched(docs):
    with pytest.raises(SystemExit, match="has no replicate"):
        refresh_reproduction.main()
    assert (docs / "page.md").read_text() == PAGE and not (docs / "choices.csv").exists()

import pytest
import refresh_reproduction
from PIL import Image

PAGE = """Kept text.
<!-- table cost -->
old
<!-- end -->
<!-- table coverage -->
old
<!-- end -->
<!-- table placebos -->
old
<!-- end -->
<!-- table absent -->
stays
<!-- end -->
![](images/figure1.png)
"""


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@pytest.fixture
def docs(tmp_path, monkeypatch):
    (tmp_path / "docs" / "images").mkdir(parents=True)
    monkeypatch.setattr(refresh_reproduction, "DOCS", tmp_path / "docs")
    monkeypatch.setattr(refresh_reproduction, "PAGES", ["page.md"])
    monkeypatch.setattr("sys.argv", ["refresh", str(tmp_path / "run"), str(tmp_path / "other")])
    write(tmp_path / "docs" / "page.md", PAGE)
    write(tmp_path / "run/simulations/choices.csv", "n,replicate\n50,2\n90,1\n")
    return tmp_path / "docs"


def test_the_page_and_the_choices_follow_the_run(docs, capsys):
    run, other = docs.parent / "run", docs.parent / "other"
    write(docs / "choices.csv", "n,replicate\n50,3\n")
    write(run / "report.html", "")
    write(run / "tables/coverage.md", "new\n")
    write(other / "tables/coverage.md", "second\n")
    write(other / "tables/placebos.md", "only here\n")
    (run / "figures").mkdir()
    Image.new("RGB", (2000, 500)).save(run / "figures/figure1.png")
    jobs = "ssibp_batch/zip-a", "ssibp_batch/strongzip-a", "ssibp_batch/a", "further_batch/a"
    for job in jobs:
        write(run / f"logs/fit_{job}.log", "This job took 1800.0 CPU seconds.\n")
    refresh_reproduction.main()

    assert (docs / "choices.csv").read_text() == "n,replicate\n90,1\n50,2\n"
    page = (docs / "page.md").read_text()
    assert page.startswith("Kept text.") and "\nold\n" not in page and "second" not in page
    assert all(f"\n{text}\n" in page for text in ("new", "only here", "stays"))
    assert all(own in page for own in ("inflation | 1.0", "paper** | 1.5", "studies | 0.5"))
    assert Image.open(docs / "images/figure1.png").size == (1000, 250)
    assert "kept tables/absent.md" in capsys.readouterr().out


def test_an_unfinished_run_changes_nothing(docs):
    with pytest.raises(SystemExit, match="is unfinished"):
        refresh_reproduction.main()
    assert (docs / "page.md").read_text() == PAGE and not (docs / "choices.csv").exists()

import shutil
import subprocess
from html.parser import HTMLParser

import docx
import numpy as np
import pandas as pd
import pytest

import glnem
from glnem.cli.main import main
from glnem.errors import InputError
from glnem.report.model_table import ENDINGS

HOSTILE = r"<b>&_$x$ 5% \input{a} |[*]--β"


@pytest.fixture(scope="module")
def table(count_fit, panel_fit):
    fits = {"=1+1": count_fit, HOSTILE: panel_fit}
    return glnem.table(fits, terms=["km", "x"], rename={"x": HOSTILE}, digits=3)


def test_it_has_the_summarys_numbers_and_each_models_facts(table, count_fit, panel_fit):
    cells, row = table.cells.set_index(""), count_fit.summary().coefficients.loc["x"]
    assert [*cells.index[:4]] == ["km", "", HOSTILE, ""] and table.rule == 4
    interval = f"[{row['lower']:.3f}, {row['upper']:.3f}]"
    assert [*cells.iloc[:4, 0]] == ["", "", f"{row['mean']:.3f}", interval]
    assert [*cells.loc["Family"]] == ["poisson", "gaussian"]
    assert [*cells.loc["Node effects"]] == [*cells.loc["Pair effects"]] == ["no", "yes"]
    assert [*cells.loc["Dyads"]] == [f"{x.network.n_observed:,}" for x in (count_fit, panel_fit)]
    assert cells.loc["Latent dimension"].iloc[0] == "2"


def test_ratios(count_fit, panel_fit):
    row = count_fit.summary().coefficients.loc["x"]
    found = glnem.table(count_fit, ratios=["x"], uncertainty="sd", digits=4).cells.to_numpy()
    ratio = np.exp(row["mean"])
    assert found[2:4].tolist() == [
        ["x (ratio)", f"{ratio:.4f}"],
        ["", f"({ratio * row['sd']:.4f})"],
    ]
    assert found[0, 0] == "Intercept"
    with pytest.raises(InputError, match=r"\(2\) has the identity link"):
        glnem.table([count_fit, panel_fit], ratios=True)
    with pytest.raises(InputError, match="No fit has the term 'z'"):
        glnem.table(count_fit, rename={"z": "Z"})


def test_users_text_stays_text_in_every_format(table, tmp_path):
    for ending in ENDINGS:
        table.save(tmp_path / f"a{ending}")
    texts, parser = [], HTMLParser()
    parser.handle_data = texts.append
    parser.feed((tmp_path / "a.html").read_text("utf-8"))
    assert (
        texts.count(HOSTILE)
        == 2
        == (tmp_path / "a.txt").read_text("utf-8").split("Posterior")[0].count(HOSTILE)
    )
    rows = docx.Document(tmp_path / "a.docx").tables[0].rows
    assert [[cell.text for cell in row.cells] for row in rows][
        1:
    ] == table.cells.to_numpy().tolist()
    assert [*pd.read_csv(tmp_path / "a.csv")] == ["term", "'=1+1", HOSTILE]
    assert r"\<b\>\&\_\$x\$ 5% \\input{a} \|" in (tmp_path / "a.md").read_text("utf-8")
    assert r"\$x\$ 5\% \textbackslash{}input\{a\}" in (tmp_path / "a.tex").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_it(table, tmp_path):
    table.save(tmp_path / "table.tex")
    paper = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    (tmp_path / "paper.tex").write_text(paper)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-800:]


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_command_replaces_only_its_own_tables(count_fit, tmp_path, capsys, ending):
    count_fit.save(path := str(tmp_path / "a.nc"))
    line = [
        "table",
        path,
        "--name",
        "A",
        "--rename",
        "x=y=z",
        "--out",
        str(out := tmp_path / f"t{ending}"),
    ]
    for _ in range(2):
        with pytest.raises(SystemExit, match="0"):
            main(line)
    if ending == ".docx":
        (document := docx.Document(out)).core_properties.last_modified_by = "me"
        document.save(out)
    else:
        text = out.read_text("utf-8")
        assert "y=z" in text
        out.write_text(
            "\0" if ending == ".csv" else f"My own paper, which has a table in it:\n{text}The end."
        )
    with pytest.raises(SystemExit, match="1"):
        main(line)
    assert "is not replaced" in capsys.readouterr().err

import numpy as np
import pandas as pd
import pytest

from glnem.study.exhibits.application_tables import splits
from glnem.study.exhibits.comparison import both_signals, differences, judge
from glnem.study.exhibits.page import outcome
from glnem.study.exhibits.simulation_tables import METHODS
from glnem.study.exhibits.verdicts import verdicts

FAMILIES = ["bernoulli", "gaussian", "poisson", "negbinom", "tweedie"]
AS_CLAIMED = {
    "ssibp": [3, 3, 3, 3, 3],
    "dic": [8, 8, 8, 8, 8],
    "waic": [4, 4, 4, 4, 4],
    "bic": [3, 1, 2, 2, 1],
    "cv": [5, 5, 1, 3, 5],
    "cv_1se": [3, 3, 2, 2, 1],
    "aic": [3, 3, 4, 3, 4],
}


def study(replicates=20):
    return pd.DataFrame(
        {"design": design, "n": 200, "replicate": replicate, "method": method}
        | {"selected": AS_CLAIMED[method][i], "cpu_seconds": 1.0 if method == "ssibp" else 5.0}
        for i, design in enumerate(FAMILIES)
        for replicate in range(1, replicates + 1)
        for method in METHODS
    )


def inflated(too_high):
    selected = [5] * too_high + [3] * (20 - too_high)
    return pd.DataFrame(
        {"family": "poisson", "n": 100, "replicate": range(20), "selected": selected}
    )


def doubted(chosen, records=None):
    data = verdicts(chosen, inflated(11) if records is None else records).data
    return (
        data[data["verdict"] != "holds"].groupby("claim", sort=False)["verdict"].first().to_dict()
    )


def changed(query, **values):
    chosen = study()
    for column, value in values.items():
        chosen.loc[chosen.eval(query), column] = value
    return chosen


def test_results_as_the_paper_describes_them_confirm_every_claim():
    assert len(verdicts(study(), inflated(11)).display) == 9 and doubted(study()) == {}
    assert list(doubted(study(), inflated(10)).values()) == ["fails"]


@pytest.mark.parametrize(
    ("query", "selected", "claim", "verdict"),
    [
        ("method == 'ssibp' and design == 'poisson'", 2, None, None),
        ("method == 'ssibp' and design == 'gaussian' and replicate <= 4", 2, None, None),
        (
            "method == 'ssibp' and design == 'gaussian' and replicate <= 5",
            2,
            "best",
            "holds in part",
        ),
        ("method == 'dic' and replicate > 4", 3, None, None),
        ("method == 'dic' and replicate > 3", 3, "DIC", "fails"),
        ("method == 'waic' and replicate > 10", 2, "WAIC", "fails"),
        ("method == 'bic' and design == 'bernoulli'", 2, "BIC", "holds in part"),
        ("method == 'cv' and replicate <= 15", 3, None, None),
        ("method == 'cv' and replicate <= 16", 3, "CV is", "fails"),
        ("method == 'cv_1se' and design == 'gaussian'", 1, "1SE", "holds in part"),
        ("method == 'aic'", 3, "AIC", "holds in part"),
    ],
)
def test_each_rule_turns_at_its_threshold(query, selected, claim, verdict):
    found = doubted(changed(query, selected=selected))
    assert list(found.values()) == [verdict] * bool(claim) and all(claim in text for text in found)


def test_cost_is_against_the_cheapest_criterion_and_little_evidence_gives_no_verdict():
    assert doubted(changed("method == 'aic'", cpu_seconds=0.9)) == {
        "The SS-IBP is cheaper": "fails"
    }
    assert list(verdicts(study(9), None).data["verdict"].unique()) == [
        "too few replicates",
        "not run",
    ]


def test_differences_name_each_cause_once():
    stated = pd.DataFrame({"id": list("abc"), "where": "Table 9", "quantity": list("ABC")})
    stated = stated.assign(published="1", tolerance=0.1, better=None, cause="Known.")
    ours = pd.DataFrame({"id": list("abc"), "ours": [2, 1, 3], "mcse": 0.0, "replicates": 50})
    table = differences(judge(stated, ours))
    assert table.display.values.tolist() == [["Table 9", "A 1 → 2; C 1 → 3", "Known."]]


def test_each_signal_is_set_beside_the_same_published_row():
    published = {"trace_correlation": 0.986, "eigenvalue_error": 0.000587}
    published |= {"latent_error": 0.033, "beta_error": 0.00618}
    records = pd.DataFrame({"n": [100] * 50} | published)
    rows = both_signals([(0.5, records.assign(latent_error=0.2)), (1.0, records)]).display
    assert list(rows["Error of latent term"]) == ["0.033", "0.2", "0.033 (agrees)"]


def test_splits_count_the_choices_under_both_margins():
    # At the best dimension the folds have the sd 1.15 and the standard error 0.58.
    scores = pd.DataFrame(
        {
            "split": split,
            "dimension": k,
            "fold": fold + 1,
            "held_out": level + np.array([-1, 1])[fold % 2],
        }
        | {"converged": True, "sampler": "collapsed", "chains": 1, "warmup": 1, "draws": 9}
        for split, levels in enumerate([(-1.0, 0.0), (-2.0, 0.0), (0.0, -1.0)], 1)
        for k, level in enumerate(levels, 1)
        for fold in range(4)
    )
    assert splits(scores).display.values[:, 1:].tolist() == [[1, 2], [2, 1], [1, 2]]


def test_the_page_says_whether_the_run_can_be_compared():
    def said(*verdicts):
        return " ".join(outcome(pd.DataFrame({"verdict": verdicts, "replicates": 3}), None))

    assert "nothing to compare" in said("not run")
    small = said("too few replicates", "not run")
    assert small.startswith("This run is too small") and "0 " not in small.replace("10 ", "")
    large = said("agrees", "agrees", "worse")
    assert "large enough to compare" in large and "2 agree" in large and "1 differ" in large
    assert said("agrees", "too few replicates").startswith("Parts of this run are too small")

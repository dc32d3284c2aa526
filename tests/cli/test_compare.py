import json

import pytest
from scipy import stats

from translator.experiments.reporting import publish
from translator.experiments.run_folder import RunFolder
from translator.recipe import Recipe
from translator.report.contents import Assessment, Report, Row
from translator.scoring.labels import Decision, EventScore


@pytest.fixture
def make_run(tmp_path):
    def make(name, wrong, ids=range(10), reference="-a b", windows=0, width=8, **results):
        """The rows in `wrong` have one wrong word of three, or half of their windows wrong."""
        rows = [Row(f"u{n}", reference, reference + "x" * (n in wrong)) for n in ids]
        decisions = [
            Decision(f"u{n}", "", "a", "b" if n in wrong and window % 2 else "a")
            for n in ids
            for window in range(windows)
        ]
        report = Report(name, rows, assessment=Assessment(decisions, EventScore()) if windows else None)
        folder, recipe = RunFolder(tmp_path / name), Recipe(streams={"glove": {}}, model={"width": width})
        publish(
            folder,
            recipe,
            report,
            {"parameters": 1, "versions": {}, "simulated": False, "warnings": [], **results},
        )
        folder.decisions.write_text(json.dumps({"decisions": [list(vars(d).values()) for d in decisions]}))
        return folder.path

    return make


def compared(translate, *runs):
    outcome = translate("compare", *runs, "--json")
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)["runs"]


def test_each_run_is_tested_against_the_first(translate, make_run, tmp_path):
    runs = make_run("old", range(8)), make_run("new", [9], width=16), make_run("same", range(8))
    old, new, same = compared(translate, *runs)
    assert (old["wer"], new["wer"], "against" in old) == (8 / 30, 1 / 30, False)
    assert new["against"]["p_value"] == pytest.approx(stats.binomtest(1, 9).pvalue)
    assert [new["against"][key] for key in ("wer", "difference", "better", "worse")] == [
        8 / 30,
        -7 / 30,
        8,
        1,
    ]
    assert (same["same_rows"], same["against"]["p_value"]) == (True, 1)
    outcome = translate("compare", *runs, "--report", tmp_path / "c.html")
    assert f"{runs[1]} makes fewer errors than {runs[0]}" in outcome.out
    page = (tmp_path / "c.html").read_text("utf-8")
    assert "<td>u9</td><td>-a b</td><td>-a bx</td><td>-a b</td>" in page
    assert ("<td>model.width</td>" in page, "model.dropout" in page) == (True, False)


def test_different_rows_are_named_and_only_shared_ones_are_tested(translate, make_run):
    first = make_run("first", [0, 9])
    others = (
        make_run("some", [], range(7, 14)),
        make_run("none", [], [20]),
        make_run("texts", [], reference="c"),
    )
    _, some, none, texts = compared(translate, first, *others)
    assert (some["same_rows"], some["shared_rows"], some["against"]["difference"]) == (False, 3, -1 / 9)
    assert none["against"] is texts["against"] is None
    out = translate("compare", first, *others).out
    assert out.count("have different test rows") == 3
    for cause in ("only the 3 rows that they share", "they share no row", "the references differ for u0"):
        assert cause in out


def test_classifiers_are_compared_by_accuracy_with_a_recording_as_the_unit(translate, make_run):
    _, new = compared(translate, make_run("old", range(4), windows=20), make_run("new", [], windows=10))
    against = new["against"]
    assert (new["accuracy"], against["accuracy"], against["difference"]) == (1, 0.8, 0.2)
    assert (against["better"], against["p_value"]) == (4, 2 / 16)
    assert against["difference_interval"][0] <= 0 < 0.2 < against["difference_interval"][1]


def test_a_run_with_seeds_is_tested_by_its_mean_errors(translate, make_run):
    seeded = make_run("seeded", [0, 1], seeds=[{"seed": 0}, {"seed": 1}], wer_deviation=0.05)
    make_run("seeded/seeds/1", [0])
    _, run = compared(translate, make_run("base", []), seeded)
    assert (run["seeds"], run["wer_deviation"], run["against"]["difference"]) == (2, 0.05, 1.5 / 30)


def test_what_is_no_finished_run_is_named_and_no_runs_report_is_replaced(translate, make_run, tmp_path):
    run, damaged = make_run("run", []), make_run("damaged", [])
    (damaged / "tables/utterances.csv").write_text("Id;Reference\nu1;a\n")
    for arguments, message in [
        ([tmp_path], "no finished run"),
        ([tmp_path / "typo"], "typo: no such folder"),
        ([damaged], "utterances.csv is damaged"),
        (["--report", run / "report.html"], "one of the inputs"),
    ]:
        outcome = translate("compare", run, *arguments)
        assert (outcome.code, message in outcome.err) == (2, True), outcome.err

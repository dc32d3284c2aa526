import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from translator.scoring.labels import Decision, EventScore, score_events, score_labels
from translator.scoring.quality import qualities


def test_the_figures_are_those_of_scikit_learn():
    rng = np.random.default_rng(0)
    truth = rng.choice(["", "a", "b", "c"], 200).tolist()
    given = [own if rng.random() < 0.6 else str(rng.choice(["", "a", "b", "d"])) for own in truth]
    own = score_labels([Decision(str(n), "", *pair) for n, pair in enumerate(zip(truth, given, strict=True))])
    precision, recall, f1, count = metrics.precision_recall_fscore_support(truth, given, labels=["", *"abc"])
    assert own.accuracy == metrics.accuracy_score(truth, given)
    assert own.macro_f1 == pytest.approx(f1.mean())
    figures = [(each.precision, each.recall, each.f1, each.examples) for each in own.classes.values()]
    np.testing.assert_allclose(figures, np.transpose([precision, recall, f1, count]))


def test_the_windows_of_one_recording_are_resampled_together():
    def interval(name):
        decisions = [Decision(name(n), "", "a", "a" if n < 300 else "b") for n in range(400)]
        return score_labels(decisions).accuracy_interval

    assert interval(lambda n: str(n // 100)) == pytest.approx(stats.beta(3.5, 1.5).interval(0.95), abs=0.02)
    assert interval(str) == pytest.approx((0.71, 0.79), abs=0.01)


def test_one_recording_gives_a_wide_interval():
    low, high = score_labels([Decision("r", "", "a", "a" if n else "b") for n in range(50)]).accuracy_interval
    assert low < 0.5 < 0.98 < high


@pytest.mark.parametrize(
    ("hypotheses", "found", "false"),
    [
        ([(11, 19, "a"), (31, 42, "a")], 2, 0),
        ([(11, 14, "a"), (15, 19, "a")], 1, 1),  # one sign given twice
        ([(11, 19, "b")], 0, 1),
        ([(22, 25, "a")], 0, 1),  # during rest
        ([(11, 39, "a")], 1, 0),  # two signs run together
    ],
)
def test_each_sign_claims_one_event(hypotheses, found, false):
    references = [(0, 10, ""), (10, 20, "a"), (20, 30, ""), (30, 40, "a"), (40, 120, "")]
    own = score_events(references, hypotheses)
    assert own == EventScore(2, found, false, 120)
    assert (own + own).false_a_minute == false / 2


def test_a_mislabelled_take_has_the_worst_margin_and_names_its_likely_label():
    labels, places = "aaaabbb", [0, 0, 0, 10, 10, 10, 10]
    takes = [(f"t{n}", "ana", label) for n, label in enumerate(labels)] + [("lone", "ben", "a")]
    judged = {own.id: own for own in qualities(takes, np.array([*places, 3.0])[:, None])}
    assert (judged["t3"].margin, judged["t3"].nearest) == (-1, "b")
    assert judged["t0"].margin == pytest.approx(2 / 3, abs=1e-4)  # 10/3 from its fellows, 10 from b
    assert judged["t4"].margin == 1
    assert "lone" not in judged

import json
import statistics
from dataclasses import replace
from pathlib import Path

import pytest

from translator.corpora.held_out import choose_validation
from translator.corpora.splits import Fold
from translator.experiments.jobs import Experiment, Job
from translator.experiments.learning_curves import plan_subsets, with_learning_curves
from translator.experiments.pooling import pool
from translator.experiments.run_folder import RunFolder
from translator.recipe import Recipe
from translator.utterance import Utterance

BRIEF = ["--set", "training.epochs=2", "--set", "model.width=8", "--jobs", 1]


def results(folder):
    return json.loads((folder / "results.json").read_text())


def test_seeds_share_the_split_and_can_be_added_fold_by_fold(translate, make_lab, tmp_path):
    out = tmp_path / "run"
    command = ["evaluate", make_lab(tmp_path / "lab", 30), "--out", out, *BRIEF, "--set", "seed=4"]
    # Enough to write some words, so that the seeds' errors differ.
    for setting in ("training={epochs: 11, batch_size: 2}", "model.width=16", "protocol.test=0.4"):
        command += ["--set", setting]
    translate(*command)
    alone = results(out)
    outcome = translate(*command, "--seeds", 3, "--fold", 3)
    assert outcome.out.startswith("Fold seed6/holdout  Test: WER")
    assert "Still to be run: seed5/holdout." in outcome.err
    outcome = translate(*command, "--seeds", 3)
    assert (outcome.code, outcome.err.count("Fold ")) == (0, 1)

    folds = [folder / "folds/holdout" for folder in (out, out / "seeds/5", out / "seeds/6")]
    assert len({results(fold)["rows_checksum"] for fold in folds}) == 1
    assert len({results(fold)["history"][0]["train_loss"] for fold in folds}) == 3
    mean, rates = results(out), [results(fold)["wer"] for fold in folds]
    assert [(seed["seed"], seed["wer"]) for seed in mean["seeds"]] == list(zip((4, 5, 6), rates, strict=True))
    assert (rates[0], mean["words"], len(set(rates)) > 1) == (alone["wer"], alone["words"], True)
    assert (mean["wer"], mean["wer_deviation"]) == pytest.approx(
        (statistics.mean(rates), statistics.stdev(rates))
    )
    errors = mean["substitutions"] + mean["deletions"] + mean["insertions"]
    assert errors / mean["words"] == pytest.approx(mean["wer"])
    for text in (outcome.out, (out / "report.html").read_text("utf-8")):
        assert f"{mean['wer']:.2%}" in text
        assert f"standard deviation {100 * mean['wer_deviation']:.2f} points" in text
    compared = json.loads(translate("compare", out / "seeds/5", out, "--json").out)["runs"][1]
    assert compared["against"]["difference"] == pytest.approx(mean["wer"] - rates[1])


def experiment(folder, signers, tested):
    """Four takes of five texts by each signer."""

    def rows(names, takes):
        return tuple(
            Utterance(id=f"{name}-{text}-{take}", files={}, signer=name, text=text)
            for name in names
            for text in "vwxyz"
            for take in takes
        )

    fold = Fold("f", rows(signers, range(4)), rows(signers, [4]), rows(tested, [5, 6]))
    recipe, top = Recipe(streams={"glove": {}}), RunFolder(folder)
    return Experiment("", recipe, top, [Job("f", recipe, Path(), fold, RunFolder(top.folds / "f"))])


def test_both_curves_train_on_equally_many_rows_and_share_the_test(tmp_path):
    main = experiment(tmp_path, "abcdefgh", "t")
    folds = {subset: each.jobs[0].fold for subset, each in plan_subsets(main).items()}
    sizes = {
        subset: (len({row.signer for row in fold.train}), len(fold.train)) for subset, fold in folds.items()
    }
    assert sizes == {
        ("signers", 25): (2, 40),
        ("signers", 50): (4, 80),
        ("takes", 25): (8, 40),
        ("takes", 50): (8, 80),
    }
    assert len({(row.signer, row.text) for row in folds["takes", 25].train}) == 40
    few = folds["signers", 25]
    assert {row.signer for row in few.valid} == {row.signer for row in few.train}
    assert all(fold.test == main.jobs[0].fold.test for fold in folds.values())


def test_a_subset_too_small_to_hold_out_a_signer_validates_on_rows(tmp_path):
    main = experiment(tmp_path, "abc", "a")
    (job,) = main.jobs
    recipe = main.recipe.but(training=main.recipe.training.but(validate_on="signers"))
    job = replace(
        job, recipe=recipe, fold=replace(job.fold, train=job.fold.train[::4], valid=job.fold.valid[:1])
    )
    (smallest,) = plan_subsets(replace(main, recipe=recipe, jobs=[job]))["takes", 25].jobs
    assert choose_validation(smallest.fold, smallest.recipe).kind == "rows"


def test_two_subsets_of_one_size_are_validated_alike(tmp_path):
    jobs = {
        subset: each.jobs[0] for subset, each in plan_subsets(experiment(tmp_path, "abcdefgh", "t")).items()
    }
    kinds = {
        (subset.percentage, choose_validation(job.fold, job.recipe).kind) for subset, job in jobs.items()
    }
    assert kinds == {(25, "rows"), (50, "signers")}


@pytest.mark.parametrize(
    ("signers", "tested", "expected"),
    [("ab", "t", [("signers", 50), ("takes", 50)]), ("abcd", "a", [("takes", 25), ("takes", 50)])],
)
def test_no_subset_is_repeated_and_known_test_signers_stay_known(tmp_path, signers, tested, expected):
    assert list(plan_subsets(experiment(tmp_path, signers, tested))) == expected


@pytest.mark.parametrize(
    ("wrong", "conclusion"),
    [
        (
            {"signers": 8, "takes": 1},
            "80.00% with fewer signers and 10.00% with fewer takes. More signers would",
        ),
        ({"signers": 1, "takes": 8}, "More takes would probably help more than more signers (p = 0.0156"),
        ({"signers": 3, "takes": 1}, "does not show which would help more"),
    ],
)
def test_the_conclusion_follows_a_paired_test(tmp_path, wrong, conclusion):
    def finish(each, errors):
        (job,) = each.jobs
        facts = {"simulated": False, "parameters": 1, "versions": {}, "warnings": [], "history": []}
        job.folder.write_results(facts)
        lines = (f"{row.id}\t{row.text if n >= errors else ''}\n" for n, row in enumerate(job.fold.test))
        job.folder.hypotheses.write_text("".join(lines))

    subsets = plan_subsets(main := experiment(tmp_path, "ab", "t"))
    finish(main, 0)
    for subset, each in subsets.items():
        finish(each, wrong[subset.fewer])
    report, pooled = with_learning_curves(pool(main), main, subsets)
    assert conclusion in pooled["learning_curves"]["conclusion"]
    points = [(point["rows"], point["wer"]) for point in pooled["learning_curves"]["signers"]]
    assert points == [(20, wrong["signers"] / 10), (40, 0)]
    assert "adding signers" in report.charts["learning_curves"][0]


def test_a_classifiers_learning_curves_are_of_accuracy(translate, signs, tmp_path):
    settings = ["--set", "protocol.group_by=signer", "--set", "baselines.models=[]"]
    outcome = translate("evaluate", signs, "--out", tmp_path, *BRIEF, *settings, "--learning-curves")
    curves = results(tmp_path)["learning_curves"]
    assert [point["signers"] for point in curves["signers"]] == [1, 2]
    assert curves["takes"][0]["accuracy"] == results(tmp_path / "learning_curves/takes50")["accuracy"]
    assert curves["conclusion"] in outcome.out
    assert 'id="table-learning_curves"' in (tmp_path / "report.html").read_text("utf-8")

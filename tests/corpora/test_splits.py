from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from translator import InputError
from translator.corpora.manifest.reader import Manifest, Utterance
from translator.corpora.splits import make_folds
from translator.recipe import ProtocolSettings

ROWS = [
    Utterance(f"{signer}-{text}-{take}", {}, f"text{text}", signer, session=str(take % 2))
    for signer in ("a", "b", "c", "d")
    for text in range(20)
    for take in range(5)
]


def folds(rows=ROWS, seed=0, **protocol):
    return make_folds(Manifest(Path("m.csv"), tuple(rows), ()), ProtocolSettings(**protocol), seed)


def values(rows, key):
    return {getattr(row, key) for row in rows}


@pytest.mark.parametrize(
    "protocol",
    [{}, {"kind": "kfold"}, {"kind": "loso"}, {"kind": "unseen_text", "folds": 3}, {"group_by": "session"}],
)
def test_every_row_has_exactly_one_part_in_each_fold(protocol):
    for fold in folds(**protocol):
        assert sorted(row.id for row in (*fold.train, *fold.valid, *fold.test)) == sorted(values(ROWS, "id"))


def test_a_holdout_is_70_15_15_with_every_text_fairly_shared():
    (fold,) = folds()
    assert (len(fold.train), len(fold.valid), len(fold.test)) == (280, 60, 60)
    assert set(Counter(row.text for row in fold.test).values()) == {3}
    assert values(fold.test, "signer") == set("abcd")


def test_the_split_follows_the_seed_and_not_the_order_of_rows():
    tested = values(folds()[0].test, "id")
    assert values(folds(ROWS[::-1])[0].test, "id") == tested != values(folds(seed=1)[0].test, "id")


def test_a_split_column_is_obeyed_and_validation_is_cut_from_train():
    (fold,) = folds([replace(row, split="test" if row.signer == "d" else "train") for row in ROWS])
    assert (values(fold.test, "signer"), len(fold.test), len(fold.valid)) == ({"d"}, 100, 45)


def test_kfold_tests_each_row_once():
    assert sorted(row.id for fold in folds(kind="kfold", folds=7) for row in fold.test) == sorted(
        values(ROWS, "id")
    )


def test_a_left_out_signer_is_neither_trained_nor_validated_on():
    made = folds(kind="loso", always_train="a")
    assert [fold.name for fold in made] == ["b", "c", "d"]
    for fold in made:
        assert values(fold.test, "signer") == {fold.name}
        assert values(fold.train + fold.valid, "signer") == set("abcd") - {fold.name}


def test_unseen_texts_are_in_one_part_only():
    (fold,) = folds(kind="unseen_text")
    assert [len(values(part, "text")) for part in (fold.train, fold.valid, fold.test)] == [14, 3, 3]


def test_a_signer_who_always_trains_does_not_teach_the_unseen_texts():
    for fold in folds(kind="unseen_text", folds=3, always_train=("a",)):
        assert "a" in values(fold.train, "signer") - values(fold.test, "signer")
        assert not values(fold.train + fold.valid, "text") & values(fold.test, "text")


def test_per_signer_folds_hold_one_signer_each():
    assert [(f.name, values(f.train + f.test, "signer")) for f in folds(per_signer=True)] == [
        (s, {s}) for s in "abcd"
    ]


def test_a_signers_name_cannot_lead_out_of_the_run_folder():
    names = {"a": "../up", "b": "B", "c": "b", "d": ".."}
    made = folds([replace(row, signer=names[row.signer]) for row in ROWS], kind="loso")
    assert [fold.name for fold in made] == ["__", "_._up", "B", "b_"]


@pytest.mark.parametrize(
    ("rows", "protocol", "message"),
    [
        (ROWS[:100], {"kind": "loso"}, "two signers or more, and there is only a"),
        (ROWS, {"kind": "kfold", "group_by": "signer"}, "5 folds need 5 signers or more, and there are 4"),
        ([replace(row, signer="") for row in ROWS], {"kind": "loso"}, "needs each row's signer"),
        (ROWS, {"always_train": "e"}, "'e', who has no rows"),
        (ROWS[:2], {}, "too few rows"),
    ],
)
def test_a_protocol_that_the_data_cannot_serve_is_refused(rows, protocol, message):
    with pytest.raises(InputError, match=message):
        folds(rows, **protocol)

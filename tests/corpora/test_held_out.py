import pytest

from translator.corpora.held_out import choose_validation
from translator.corpora.splits import Fold
from translator.errors import InputError
from translator.recipe import Recipe
from translator.utterance import Utterance


def rows(signers, sessions="1", split="", words="abcdef"):
    return tuple(
        Utterance(f"{signer}{session}{word}{split}", {}, word, signer, session=session, split=split)
        for signer in signers
        for session in sessions
        for word in words
    )


def choose(train, valid=None, **settings):
    fold = Fold("f", train[1:], train[:1], ()) if valid is None else Fold("f", train, valid, ())
    return choose_validation(fold, Recipe.model_validate({"streams": {"glove": {}}, **settings}))


@pytest.mark.parametrize(("signers", "held"), [("ABC", 1), ("ABCDE", 1), ("ABCDEFGHIJ", 2)])
def test_whole_signers_are_held_out_and_all_rows_train_in_the_end(signers, held):
    validation = choose(rows(signers))
    names = {row.signer for row in validation.held_out}
    assert (validation.kind, len(names), len(validation.held_out)) == ("signers", held, 6 * held)
    assert (len(validation.fold.train), validation.fold.valid) == (6 * len(signers), ())
    assert {row.signer for row in choose(rows(signers)[::-1]).held_out} == names


def test_with_fewer_signers_a_session_is_held_out_or_else_rows():
    validation = choose(rows("AB", sessions="12"))
    assert (validation.kind, len({(row.signer, row.session) for row in validation.held_out})) == (
        "sessions",
        1,
    )
    validation = choose(rows("AB"))
    assert (validation.kind, validation.held_out, len(validation.fold.valid)) == ("rows", (), 1)


def test_the_manifests_own_validation_rows_never_train():
    known, stranger = rows("A", split="valid"), rows("Z", split="valid")
    validation = choose(rows("ABC"), known)
    assert (validation.fold.train, validation.fold.valid, len(validation.held_out)) == (rows("ABC"), known, 6)
    validation = choose(rows("AB"), stranger)
    assert (validation.kind, validation.fold.train, validation.rows) == ("signers", rows("AB"), stranger)


def test_a_signer_whose_words_nobody_else_signs_is_not_held_out():
    validation = choose(rows("A", words="uvwxyz") + rows("B", words="opqrst") + rows("CD"))
    assert {row.signer for row in validation.held_out} in ({"C"}, {"D"})
    assert choose(rows("A", words="uvwxyz") + rows("B", words="opqrst") + rows("C")).kind == "rows"


def test_a_signer_who_always_trains_is_not_held_out():
    assert {row.signer for row in choose(rows("ABC"), protocol={"always_train": ["A", "C"]}).held_out} == {
        "B"
    }


def test_the_recipe_can_say_what_validates():
    assert choose(rows("ABC"), training={"validate_on": "rows"}).held_out == ()
    with pytest.raises(InputError, match="needs three signers or more"):
        choose(rows("AB"), training={"validate_on": "signers"})

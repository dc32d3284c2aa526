import pytest

from translator.live.known_words import in_known_spelling
from translator.text.tokenizer import train_tokenizer


@pytest.mark.parametrize(
    ("units", "texts", "typed", "matched"),
    [
        ("words", ["three four"], "Three", "three"),
        ("words", ["three four"], "four four.", "four four"),
        ("words", ["three four"], "Four, Five!", "four Five"),
        ("words", ["I'm deaf?"], "i’m Deaf?!", "I'm deaf?"),
        ("words", ["deaf Deaf"], "Deaf deaf.", "Deaf deaf"),
        ("words", ["three"], "?", "?"),
        ("characters", ["ANNA"], "Ana.", "ANA"),
        ("subwords", ["three four"], "Three four.", "three four"),
        ("labels", ["thank you", "no"], "Thank you.", "thank you"),
        ("labels", ["what", "what?"], "What", "What"),
    ],
)
def test_a_correction_gets_the_models_spelling(units, texts, typed, matched):
    assert in_known_spelling(typed, train_tokenizer(units, texts)) == matched

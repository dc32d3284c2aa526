from hypothesis import given
from hypothesis import strategies as st

from translator.search.endpointing import Endpointer, EndpointRules

RULES = EndpointRules(stillness=0.5, trailing_rest=3, trailing_blank=6, longest=16, margin=1)


def cut(frames):
    """`.` is rest, `~` motion and `T` a frame that gives a token."""
    endpointer = Endpointer(RULES)
    endpoints = [endpointer.push(float(frame != "."), frame == "T") for frame in frames] + [
        endpointer.finish()
    ]
    return [(frames[each.first : each.end], each.rule) for each in endpoints if each]


def test_rest_ends_an_utterance_and_a_shorter_pause_does_not():
    assert cut(".....~T..T~.....~T") == [(".~T..T~.", "trailing_rest"), (".~T", "end_of_input")]


def test_motion_without_tokens_ends_it_too_and_a_sign_right_after_is_kept():
    assert cut("T~~~~~~T") == [("T~~~", "trailing_blank"), ("~~~T", "end_of_input")]


def test_endless_signing_is_cut_at_its_widest_pause():
    assert cut("T~T~T~T~T~~~T~T~T") == [("T~T~T~T~T~", "longest"), ("~~T~T~T", "end_of_input")]


def test_rest_and_fidgeting_give_nothing_and_are_not_kept():
    endpointer = Endpointer(RULES)
    assert not any(endpointer.push(frame // 50 % 2, False) for frame in range(1000))
    assert endpointer.first >= 1000 - RULES.trailing_blank
    assert endpointer.finish() is None


@given(st.text(".~T", max_size=120))
def test_every_token_is_in_exactly_one_utterance_of_bounded_length(frames):
    pieces = [piece for piece, _ in cut(frames)]
    assert sum(piece.count("T") for piece in pieces) == frames.count("T")
    assert all("T" in piece and len(piece) <= RULES.longest for piece in pieces)

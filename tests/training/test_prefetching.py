import threading

import pytest

from translator.training.prefetching import prefetch


def test_items_come_in_order_and_an_error_comes_in_its_place():
    def items():
        yield from range(100)
        raise ValueError("bad batch")

    received = []
    with pytest.raises(ValueError, match="bad batch"):
        received.extend(prefetch(items()))
    assert received == list(range(100))
    assert list(prefetch(iter(range(3)))) == [0, 1, 2]


def test_later_items_are_made_while_the_first_is_in_use():
    made = threading.Event()

    def items():
        yield from range(5)
        made.set()

    prefetched = prefetch(items())
    assert next(prefetched) == 0
    assert made.wait(60)

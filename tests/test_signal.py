import numpy as np
import pytest

from translator import InputError, Signal


def test_numbers_in_an_array_of_objects_or_texts_are_numbers():
    signal = Signal(["x", "y"], np.array([[1, "2.5"], [None, 4.0]], object), 10)
    np.testing.assert_array_equal(signal.values, [[1, 2.5], [np.nan, 4]])


@pytest.mark.parametrize(
    ("channels", "values", "cause"),
    [
        ([0, 1], [[1, 2]], "name must be a text"),
        (["x", "y"], [["1", "fist"]], "table of numbers"),
        (["x", "y"], [[1, 2], [3]], "table of numbers"),
        (["x", "y"], [[1, 2j]], "real numbers"),
        (["x", "y"], [1, 2], "not .frames, 2 channels."),
    ],
)
def test_what_is_no_signal_is_refused(channels, values, cause):
    with pytest.raises(InputError, match=cause):
        Signal(channels, values, 10)

import runpy
from pathlib import Path

import numpy as np
import pytest

from translator.errors import InputError
from translator.format_settings import ReadSettings
from translator.formats.reader import companion, read

xdf = runpy.run_path(str(Path(__file__).parents[2] / "fuzz/targets.py"))["xdf"]
FLEX, EMG = np.random.default_rng(0).integers(0, 99, (2, 300, 2)).astype(float)


@pytest.fixture
def session(tmp_path):
    """The armband's clock is 1,000 s behind the recorder's. It starts 0.5 s late, and loses 10 samples."""
    kept = np.r_[:100, 110:300]
    glove = ("Glove", "Mocap", ["thumb", "index"], 50, 2000 + np.arange(300) / 50, FLEX, 0)
    armband = ("Myo", "EMG", [], 200, 1000.5 + kept / 200, EMG[kept], 1000)
    (tmp_path / "a.xdf").write_bytes(xdf(glove, armband))
    return tmp_path / "a.xdf"


def test_streams_are_on_their_common_clock(session):
    glove, emg = read(session, {"rows": "glove"}), read(session, ReadSettings(stream="emg"))
    assert (glove.channels, glove.rate, glove.values.tolist()) == (("thumb", "index"), 50, FLEX.tolist())
    expected = np.concatenate([np.full((100, 2), np.nan), EMG])
    expected[200:210] = np.nan
    assert emg.rate == 200
    np.testing.assert_array_equal(emg.values, expected)
    assert companion(session, "emg") == session


def test_one_of_several_streams_must_be_named(session):
    with pytest.raises(InputError, match=r"Glove \(Mocap\), Myo \(EMG\).*format\.rows: Glove"):
        read(session)
    assert read(session, ReadSettings(channels=["thumb"])).rate == 50


def test_the_true_rate_goes_before_the_nominal_one(tmp_path):
    (tmp_path / "a.xdf").write_bytes(xdf(("Glove", "", [], 50, np.arange(300) / 50.2, FLEX, 0)))
    assert read(tmp_path / "a.xdf").rate == pytest.approx(50.2)


def test_another_file_is_refused(tmp_path):
    (tmp_path / "a.xdf").write_text("1,2\n")
    with pytest.raises(InputError, match="not an XDF file"):
        read(tmp_path / "a.xdf")

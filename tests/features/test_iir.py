import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from translator.features.iir import band_pass, notch, run_in_python


@pytest.mark.parametrize(
    ("low", "high", "rate"), [(20, 450, 1000), (20, 90, 200), (1, 2, 2000), (40, 80, 200)]
)
def test_the_band_pass_is_scipys(low, high, rate):
    expected = signal.butter(2, (low, high), "bandpass", fs=rate, output="sos")
    impulse = signal.unit_impulse(4000)
    response = signal.sosfilt(band_pass(low, high, rate), impulse)
    assert response == pytest.approx(signal.sosfilt(expected, impulse), abs=1e-10)


def test_the_notch_is_scipys():
    assert notch(50, 10, 200) == pytest.approx(np.concatenate(signal.iirnotch(50, 10, fs=200)), abs=1e-14)


def test_the_filter_in_python_gives_scipys_output_and_state():
    rng, sections = np.random.default_rng(0), np.array([*band_pass(20, 450, 1000), notch(60, 10, 1000)])
    samples, state = rng.normal(size=(300, 2)), rng.normal(size=(3, 2, 2))
    expected = signal.sosfilt(sections, samples, axis=0, zi=state)
    for ours, theirs in zip(run_in_python(sections, samples, state), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-13)


def test_decoding_a_sentence_with_emg_imports_neither_scipys_filters_nor_torchs_compiler():
    script = (
        "import sys, translator\n"
        "print(translator.load('suit.safetensors').transcribe('session.bvh.gz').text)\n"
        "print({'scipy.signal', 'scipy.special', 'torch._dynamo'} & set(sys.modules))"
    )
    stored = Path(__file__).parents[1] / "stored/format1"
    done = subprocess.run([sys.executable, "-c", script], cwd=stored, capture_output=True, text=True)
    assert done.stdout == "are you deaf?\nset()\n", done.stderr

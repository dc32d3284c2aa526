import numpy as np
from scipy import signal

from translator.corpora.simulator.face import Electrodes
from translator.corpora.simulator.pose import generator
from translator.corpora.simulator.signer import signer_named


def emg(expression):
    return Electrodes(signer_named("s1", 0), generator(0)).measure(expression, (0, 20), 1200)[:, 1:]


def muscle_activity(expression):
    band = signal.butter(4, (65, 135), "bandpass", fs=1000, output="sos")
    return signal.sosfiltfilt(band, emg(expression), axis=0).std(axis=0)


def test_smiles_frowns_and_questions_work_their_own_muscles():
    smile, frown, question = (
        muscle_activity(face) / muscle_activity("neutral") for face in ("positive", "negative", "questioning")
    )
    assert smile[0] > 5 > smile[1]
    assert frown[1] > 5 > frown[0]
    assert 2 < question[1] < frown[1]


def test_a_still_face_shows_mains_hum_and_blinks():
    still = emg("neutral")[:, 1]
    hertz, power = signal.welch(still, fs=1000, nperseg=1000)
    assert hertz[20:][power[20:].argmax()] == 50
    slow = np.convolve(still, np.ones(60) / 60, "valid")
    assert 2 <= len(signal.find_peaks(slow, prominence=35)[0]) <= 14

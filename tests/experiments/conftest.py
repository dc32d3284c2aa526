import numpy as np
import pytest

import translator

QUICK = {"training.epochs": 6, "model.width": 16}
LABELS = ("one", "two", "three", "four")
GAINS = {"0": (1, 1, 1, 1), "1": (8, 1, 4, 1), "2": (1, 8, 1, 4)}  # of four electrodes


def save(path, signal):
    np.savetxt(path, signal.values, "%.2f", ",", header=",".join(signal.channels), comments="")


@pytest.fixture(scope="session")
def signs(make_glove, tmp_path_factory):
    """A three-key recipe for 96 single signs by three signers. One label is two words, and one is wrong."""
    folder, rows = tmp_path_factory.mktemp("signs"), ["id,signer,text,glove"]
    glove = make_glove(2)
    for take in range(96):
        save(folder / f"t{take}.csv", glove("two" if take == 0 else LABELS[take % 4]))
        rows.append(f"t{take},s{take % 3},{LABELS[take % 4].replace('four', 'thank you')},t{take}.csv")
    (folder / "manifest.csv").write_text("\n".join(rows))
    (folder / "signs.yaml").write_text(
        "manifest: manifest.csv\nstreams: {glove: {rate: 20}}\nunits: labels\n"
    )
    return folder / "signs.yaml"


@pytest.fixture(scope="session")
def signs_run(signs, tmp_path_factory):
    return translator.train(signs, out=tmp_path_factory.mktemp("signs_run"), overrides=QUICK)


def made_up_emg(labels, rng):
    gains = np.repeat([GAINS[label] for label in labels], 200, axis=0)
    return np.column_stack([rng.normal(0, 3 * gains).round(), np.repeat(list(map(int, labels)), 200)])


@pytest.fixture
def armband():
    """`armband("0102")`: made-up EMG at 200 Hz, a second for each label, which is in the last column."""
    rng = np.random.default_rng(4)
    return lambda labels: made_up_emg(labels, rng)


@pytest.fixture(scope="session")
def session(tmp_path_factory):
    """A recipe for one headerless stream, whose manifest has no texts."""
    folder = tmp_path_factory.mktemp("session")
    np.savetxt(folder / "long.csv", made_up_emg("0102" * 14, np.random.default_rng(3)), "%d", ",")
    (folder / "manifest.csv").write_text("id,arm\nlong,long.csv\n")
    (folder / "session.yaml").write_text(
        "manifest: manifest.csv\nstreams: {arm: {rate: 200}}\nunits: labels\nwindow: 0.3\n"
        "labels: {column: -1, names: {1: fist, 2: open}}\nbaselines: {models: [lda]}\n"
    )
    return folder / "session.yaml"


@pytest.fixture(scope="session")
def session_run(session, tmp_path_factory):
    return translator.train(session, out=tmp_path_factory.mktemp("session_run"), overrides=QUICK)

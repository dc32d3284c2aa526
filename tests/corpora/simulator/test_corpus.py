from collections import Counter

import numpy as np
import pytest

from translator.corpora.manifest.reader import read_manifest
from translator.corpora.simulator import corpus
from translator.corpora.simulator.corpus import TASKS, simulate
from translator.errors import InputError
from translator.formats.reader import read


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def utterances(tmp_path_factory):
    return read_manifest(simulate(tmp_path_factory.mktemp("asl40"), recordings=60)).utterances


def test_the_first_signer_records_four_times_as_much_and_a_tenth_more_is_not_signing(utterances):
    assert Counter(u.signer for u in utterances if u.text) == {"s1": 40, "s2": 10, "s3": 10}
    assert Counter(u.signer for u in utterances if not u.text) == {"s1": 4, "s2": 1, "s3": 1}
    assert len({u.text for u in utterances if u.text}) == 40
    assert all(u.simulated and bool(u.gloss) == bool(u.text) for u in utterances)


def test_the_ordinary_readers_read_both_streams_without_a_warning(utterances):
    for utterance in utterances:
        motion, emg = read(utterance.files["motion"]), read(utterance.files["emg"])
        assert (motion.rate, emg.rate) == pytest.approx((60, 1000))
        assert (len(motion.channels), emg.channels) == (180, ("zygomaticus", "corrugator"))
        assert 3 <= motion.duration <= 10
        assert emg.duration == pytest.approx(motion.duration)
        assert motion.warnings + emg.warnings == ()


def test_channels_and_the_finger_channels_that_move_are_those_of_a_real_suit(utterances, shared):
    def moving_fingers(signal):
        moves = dict(zip(signal.channels, np.ptp(signal.values, axis=0) > 0.01, strict=True))
        return {c for c in moves if moves[c] and c.startswith("Left") and "Hand" in c and "Hand." not in c}

    real = read(shared / "formats/bvh/GoldNotch-AxisNeuronFakeServer/test.bvh")
    simulated = read(utterances[0].files["motion"])
    assert simulated.channels == real.channels
    assert moving_fingers(simulated) == moving_fingers(real)
    assert len(moving_fingers(simulated)) == 17


def test_the_glove_measures_no_more_than_a_real_one(utterances, shared):
    def fingers(signal):
        columns = [i for i, c in enumerate(signal.channels) if c.startswith("LeftHand") and "Hand." not in c]
        return signal.values[:, columns].astype(float)

    real = fingers(read(shared / "formats/bvh/GoldNotch-AxisNeuronFakeServer/test.bvh"))
    simulated = np.vstack([fingers(read(u.files["motion"])) for u in utterances[::6]])
    _, sizes, directions = np.linalg.svd(real - real.mean(axis=0), full_matrices=False)
    assert (sizes > 1).sum() == 7
    # Every linear relation between the real glove's channels holds, the constant ones included.
    assert np.abs((simulated - real.mean(axis=0)) @ directions[7:].T).max() < 0.02


def test_a_seed_gives_the_same_bytes(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        simulate(tmp_path / name, task="toy", recordings=6, seed=seed)
    a, b, c = (contents(tmp_path / name) for name in "abc")
    assert a == b
    assert all(a[path] != c[path] for path in a if path.suffix == ".gz")


def test_a_corpus_of_release_0_1_is_used_only_to_resume_its_run(tmp_path):
    old = simulate(tmp_path / "corpus", task="toy", recordings=3)
    old.with_name("simulation.json").write_text('{"task": "toy", "recordings": 3, "signers": 3, "seed": 0}\n')
    before = contents(old.parent)
    with pytest.raises(InputError, match="another version of the simulator"):
        simulate(old.parent, task="toy", recordings=3)

    def for_run(resume):
        settings = {"task": "toy", "recordings": 3, "signers": 3, "seed": 0}
        return corpus.simulate_for_run(old.parent, settings, resume, lambda done, total: None)

    assert for_run(resume=True) == old
    new = for_run(resume=False)
    assert new != old
    assert for_run(resume=True) == new
    assert contents(old.parent) == before


def test_an_interrupted_corpus_has_no_manifest_and_is_finished_by_the_same_call(tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(tmp_path / "a", task="toy", recordings=9, progress=interrupt)
    assert not (tmp_path / "a/manifest.csv").exists()
    calls = []
    simulate(tmp_path / "a", task="toy", recordings=9, progress=lambda *call: calls.append(call))
    assert calls == [(done, 9) for done in range(1, 10)]
    assert contents(tmp_path / "a") == contents(simulate(tmp_path / "b", task="toy", recordings=9).parent)


@pytest.mark.parametrize("name", ["manifest.csv", "s1/s1_0001.bvh.gz", "simulation.json"])
def test_a_users_file_of_the_same_name_is_never_replaced(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="Choose another folder"):
        simulate(tmp_path, task="toy", recordings=3)
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_an_edited_manifest_is_kept_and_other_settings_are_refused(tmp_path):
    simulate(tmp_path, task="toy", recordings=3).write_text("edited")
    assert simulate(tmp_path, task="toy", recordings=3).read_text() == "edited"
    with pytest.raises(InputError, match="other settings"):
        simulate(tmp_path, task="toy", recordings=3, seed=1)


@pytest.mark.parametrize("task", TASKS)
def test_every_task_can_be_written(tmp_path, task):
    utterances = read_manifest(simulate(tmp_path, task=task, recordings=10, signers=1)).utterances
    assert len(utterances) == (10 if task in ("fingerspelling60", "alphabet") else 11)
    assert {bool(u.split) for u in utterances} == {task in ("asl300", "names")}


def test_each_signer_spells_each_of_the_60_words_20_times(tmp_path):
    task = TASKS["fingerspelling60"]
    takes = Counter((u.signer, u.text) for u, _ in corpus._plan(tmp_path, task, task.recordings, 3))
    assert (len(takes), set(takes.values())) == (180, {20})

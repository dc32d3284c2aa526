import tracemalloc

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from translator.corpora.manifest.reader import read_manifest
from translator.corpora.simulator.corpus import simulate
from translator.corpora.simulator.session import Pause, simulate_session
from translator.errors import InputError
from translator.formats.reader import read


def degrees_a_frame(motion):
    """How far the fastest joint turns from each frame to the next."""
    before, after = (
        Rotation.from_euler("YXZ", part.values[:, 3:].reshape(-1, 3), degrees=True)
        for part in (motion[:-1], motion[1:])
    )
    return np.degrees((before.inv() * after).magnitude()).reshape(-1, 59).max(axis=1)


def test_the_hands_move_within_the_spans_and_nowhere_else(tmp_path):
    spans = simulate_session(tmp_path / "s", [Pause(2), "are you deaf?", Pause(9), "I'm busy.", "I'm fine."])
    assert [span.text for span in spans] == ["are you deaf?", "I'm busy.", "I'm fine."]
    assert spans[1].start - spans[0].end == pytest.approx(9.3, abs=0.05)
    motion, emg = read(tmp_path / "s.bvh"), read(tmp_path / "s.emg.csv")
    assert motion.warnings + emg.warnings == ()
    assert emg.duration == pytest.approx(motion.duration)
    moving = np.flatnonzero(degrees_a_frame(motion) > 1.5) / 60
    within = [moving[(start - 0.1 < moving) & (moving < end + 0.1)] for start, end, _ in spans]
    assert sum(map(len, within)) == len(moving)
    for (start, end, _), times in zip(spans, within, strict=True):
        assert (times[0], times[-1]) == pytest.approx((start, end), abs=0.2)


@pytest.mark.parametrize("kind", ["fidget", "unseen", "walk"])
def test_a_pause_moves_for_as_long_as_asked_without_a_jump(tmp_path, kind):
    assert simulate_session(tmp_path / "s.bvh.gz", [Pause(20, kind)]) == []
    motion = read(tmp_path / "s.bvh.gz")
    assert (len(motion), len(read(tmp_path / "s.emg.csv.gz"))) == (1200, 20000)
    assert 2 < degrees_a_frame(motion).max() < 30


def test_the_signer_is_the_one_of_the_corpus(tmp_path):
    corpus = read_manifest(simulate(tmp_path, task="toy", recordings=3, seed=4)).utterances
    simulate_session(tmp_path / "s", [Pause(5)], signer="s2", corpus_seed=4, seed=9)
    hips = read(tmp_path / "s.bvh").values[:, 1].mean()
    same_height = [u.signer for u in corpus if abs(read(u.files["motion"]).values[:, 1].mean() - hips) < 0.1]
    assert same_height == ["s2"]


def test_memory_does_not_grow_with_the_length(tmp_path):
    def peak(seconds):
        tracemalloc.start()
        simulate_session(tmp_path / "s", [Pause(seconds)])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(16) * 1.3 > peak(160)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (lambda: ["are you deaf"], r"Did you mean 'are you deaf\?'"),
        (lambda: [Pause(1, "dance")], "the kinds are rest, fidget, unseen"),
        (lambda: [Pause(float("nan"))], "from 0 to 7200 seconds"),
        (lambda: [Pause(7000), Pause(7000)], "at most 7200 seconds"),
        (lambda: [Pause(0)], "at least one sentence"),
    ],
)
def test_a_bad_script_is_refused_before_anything_is_written(tmp_path, parts, message):
    with pytest.raises(InputError, match=message):
        simulate_session(tmp_path / "s", parts())
    assert not list(tmp_path.iterdir())

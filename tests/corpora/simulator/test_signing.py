import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from translator.corpora.simulator import files, idling, signing, skeleton, tables
from translator.corpora.simulator.pose import generator
from translator.corpora.simulator.signer import citation_form, resting, signer_named
from translator.corpora.simulator.suit import Suit
from translator.corpora.simulator.tasks import TASKS
from translator.errors import InputError


def joints_in_space(row):
    """Each joint's position and rotation, by the BVH rules and the written header, with the hips unturned."""
    angles = iter(np.vstack([[0, 0, 0], row[6:].reshape(-1, 3)]))
    stack, placed = [(np.zeros(3), Rotation.identity())], {}
    for word, *rest in map(str.split, skeleton.header(1, 1.0).decode().splitlines()):
        if word in ("ROOT", "JOINT", "End"):
            name = rest[0]
        elif word == "OFFSET":
            position, turn = stack[-1]
            own = Rotation.from_euler("YXZ", [0, 0, 0] if name == "Site" else next(angles), degrees=True)
            placed[name] = (position + turn.apply(np.array(rest, float)), turn * own)
            stack.append(placed[name])
        elif word == "}":
            stack.pop()
    return placed


def ending_of(gloss):
    """The last pose of a sign as the table has it, through a suit whose sensors sit straight."""
    suit = Suit(signer_named("s1", 0), generator(0))
    suit._misalignment = np.tile(np.eye(3)[..., None], (3, 1, 1, 2))
    rest = citation_form(tables.activities("rest")["rest"][0])[0]
    poses = citation_form(tables.signs()[gloss])
    return joints_in_space(suit.measure(np.where(np.isnan(poses), rest, poses))[-1])


def test_father_is_signed_at_the_forehead_and_mother_at_the_chin():
    father, mother = ending_of("FATHER"), ending_of("MOTHER")
    assert father["RightHandThumb3"][0][1] > father["Head"][0][1]
    assert mother["RightHandThumb3"][0][1] < mother["Head"][0][1]
    assert np.linalg.norm(mother["RightHandThumb3"][0] - mother["Head"][0]) < 25
    assert mother["LeftHand"][0][1] < mother["Hips"][0][1] + 5


def test_help_is_a_raised_thumb_above_the_left_palm():
    body = ending_of("HELP")
    assert body["LeftHand"][1].apply([0, -1, 0])[1] > 0.8  # palms face down in the zero pose
    assert body["RightHandThumb3"][0][1] > body["RightHandIndex1"][0][1] > body["LeftHandMiddle1"][0][1]


@pytest.mark.parametrize(
    ("letter", "raised"),
    [("B", "Index Middle Ring Pinky"), ("L", "Index"), ("I", "Pinky"), ("U", "Index Middle"), ("S", "")],
)
def test_a_letter_raises_its_fingers_with_the_palm_forward(letter, raised):
    body = ending_of(letter)
    rise = {f: body[f"RightHand{f}3"][0][1] - body[f"RightHand{f}1"][0][1] for f in skeleton.FINGER_BONES}
    assert [finger for finger in rise if rise[finger] > 3] == raised.split()
    assert body["RightHand"][1].apply([0, -1, 0])[2] > 0.9


def test_every_gloss_has_a_sign_and_every_sign_is_used():
    used = {gloss for task in TASKS.values() for s in task.sentences() for gloss in s.gloss.split()}
    assert used == set(tables.signs())


def test_a_slip_in_a_table_is_named_with_its_line():
    row = {"strong": "flat chets up out", "weak": "", "path": "straight"}
    with pytest.raises(InputError, match=r"signs.tsv, line 7: 'chets' is no .* Did you mean 'chest'"):
        tables._movement("X", row, "signs.tsv", 7)


def test_sentences_and_activities_begin_and_end_at_rest():
    signer, rng = signer_named("s1", 0), generator(0)
    rest = resting(signer, rng)
    takes = [signing.sign(s.gloss.split(), signer, rest, rng).poses for s in TASKS["asl40"].sentences()]
    takes += [idling.idle(kind, 5, rest, rng) for kind in idling.corpus_kinds() + idling.unseen_kinds()]
    for poses in takes:
        assert np.isfinite(poses).all()
        assert (poses[[0, -1]] - rest + 180) % 360 == pytest.approx(180, abs=0.01)


def test_no_corpus_holds_the_unseen_activities():
    assert len(idling.unseen_kinds()) >= 5
    assert not set(idling.unseen_kinds()) & set(idling.corpus_kinds())


def test_an_unseen_signer_is_clearly_harder_than_a_seen_one():
    def twelve_moments(sentence, signer, rng):
        poses = signing.sign(sentence.gloss.split(), signer, resting(signer, rng), rng, (3, 10)).poses
        angles = Suit(signer, rng).measure(poses[np.linspace(0, len(poses) - 1, 12).astype(int)])
        arms = angles[:, 3 + 3 * 13 :].reshape(-1, 3)
        return Rotation.from_euler("YXZ", arms, degrees=True).as_matrix().ravel()

    def nearest_neighbour_accuracy(train, test):
        train, test = train.reshape(-1, train.shape[-1]), test.reshape(-1, test.shape[-1])
        nearest = ((train**2).sum(axis=1) - 2 * test @ train.T).argmin(axis=1)
        return np.mean(nearest % 40 == np.arange(len(test)) % 40)

    rng, sentences = generator(0), TASKS["asl40"].sentences()
    signers = [signer_named(name, 0) for name in ("s1", "s2", "s3")]
    takes = np.array(
        [[[twelve_moments(s, who, rng) for s in sentences] for _ in range(5)] for who in signers]
    )
    assert nearest_neighbour_accuracy(takes[:, 1:], takes[:, 0]) > 0.9
    assert 0.25 < nearest_neighbour_accuracy(takes[:2], takes[2]) < 0.7


def test_numbers_are_written_as_python_would_format_them():
    values = np.random.default_rng(0).uniform([0, -999, -0.3], [7200, 999, 0.3], size=(200, 3))
    lines = [f"{a:z.3f},{b:z.1f},{c:z.1f}\n" for a, b, c in values]
    assert files.emg_rows(values).decode() == "".join(lines)
    assert files.motion_rows(np.array([[-0.001, -0.5, 179.999]])) == b"0 -0.5 180\n"

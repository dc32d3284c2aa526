import pytest

from translator.corpora.simulator.corpus import TASKS


def test_the_manifest_is_printed_and_other_files_stay(translate, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    outcome = translate("simulate", "--out", tmp_path, "--task", "toy", "--recordings", 4, "--signers", 2)
    assert (outcome.code, outcome.out, outcome.err) == (0, f"{tmp_path / 'manifest.csv'}\n", "")
    assert len(list(tmp_path.glob("s[12]/*.bvh.gz"))) == 4
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--task", "asl4", "Did you mean 'asl40'?"),
        ("--recordings", 0, "from 1 to 100,000"),
        ("--recordings", 10**12, "from 1 to 100,000"),
        ("--signers", 0, "signers, not 0"),
        ("--seed", -1, "0 or more"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_written(translate, tmp_path, option, value, message):
    outcome = translate("simulate", "--out", tmp_path / "corpus", option, value)
    assert outcome.code == 2
    assert message in outcome.err
    assert not list(tmp_path.iterdir())


def test_a_file_is_no_folder(translate, tmp_path):
    (tmp_path / "file").write_text("mine")
    outcome = translate("simulate", "--out", tmp_path / "file")
    assert (outcome.code, (tmp_path / "file").read_text()) == (2, "mine")


def test_help_names_every_task(translate):
    text = translate("simulate", "--help").out
    assert all(task in text for task in TASKS)

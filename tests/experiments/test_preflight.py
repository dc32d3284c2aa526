import pytest


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["training.device=cuda:99"], "no such GPU"),
        (["decoding.lexicon=missing.txt"], "missing.txt: no such file"),
        (["decoding.lm=missing.arpa"], "missing.arpa: no such file"),
        (["units=labels", "model.decoder=ctc", "model.pooling=flatten"], "set features.length"),
    ],
)
@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_a_request_is_refused_before_the_corpus_is_simulated(translate, tmp_path, command, settings, cause):
    outcome = translate(command, "toy", "--out", tmp_path / "run", *(f"--set={each}" for each in settings))
    assert (outcome.code, cause in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("setting", "cause"), [("augmentation.flip=[elbow]", "elbow"), ("model.fusion=late", "needs two streams")]
)
def test_a_setting_that_does_not_suit_the_channels_is_refused_before_all_files_are_read(
    translate, signs, tmp_path, monkeypatch, setting, cause
):
    monkeypatch.setattr("translator.training.preparation.read_frames", lambda *_: pytest.fail("was read"))
    outcome = translate("train", signs, "--out", tmp_path / "run", "--set", setting)
    assert (outcome.code, cause in outcome.err) == (2, True), outcome.err

import pytest

import translator


def test_an_interrupted_overwrite_keeps_the_earlier_results_and_can_be_resumed(lab, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    quick = {"training.epochs": 1, "model.width": 8}
    translator.train(lab, out=tmp_path, overrides=quick)
    files = [tmp_path / name for name in ("model.safetensors", "results.json", "report.html")]
    before = [file.read_bytes() for file in files]
    longer = {**quick, "training.epochs": 2}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("translator.experiments.fold.learn", interrupt)
        translator.train(lab, out=tmp_path, overrides=longer, overwrite=True)
    assert [file.read_bytes() for file in files] == before
    assert len(translator.train(lab, out=tmp_path, overrides=longer, resume=True).results["history"]) == 2

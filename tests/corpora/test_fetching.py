import subprocess
from dataclasses import replace

import pytest

from translator.corpora.fetching import ORIGINS, fetch
from translator.corpora.importers import CORPORA
from translator.errors import InputError
from translator.experiments.recipes import find_recipe, read_recipe
from translator.experiments.sources import gather

TAKE = " ".join(["1"] * 17) + "\r\n;\r\n"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")
    monkeypatch.setenv("TRANSLATE_CACHE", str(tmp_path / "cache"))
    for name, origin in ORIGINS.items():
        monkeypatch.setitem(ORIGINS, name, replace(origin, address=(tmp_path / name).as_uri()))
    return tmp_path / "cache"


@pytest.fixture
def repository(tmp_path, monkeypatch):
    """PenSLR's layout, changed again after the pinned commit."""
    folder = tmp_path / "penslr"

    def git(*arguments):
        command = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org", *arguments]
        return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout

    def commit(*names):
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(TAKE.encode())
        git("add", ".")
        git("commit", "--message", "Add")

    folder.mkdir()
    git("init")
    git("config", "uploadpack.allowFilter", "true")
    commit("LICENSE", "dataset1-3/Subject1/Abi.txt", "dataset4-8/Subject1/AbiAbiAbiAbi.txt")
    monkeypatch.setitem(ORIGINS, "penslr", replace(ORIGINS["penslr"], commit=git("rev-parse", "HEAD")[:7]))
    commit("dataset1-3/Subject1/Later.txt")
    return folder


def test_the_pinned_commit_is_fetched_once(repository, cache, tmp_path):
    manifest = gather(read_recipe(find_recipe("penslr")), tmp_path / "corpus")
    assert [row.text for row in manifest.utterances] == ["abi"]
    repository.rename(tmp_path / "offline")
    (folder,) = cache.glob("*/")
    assert fetch("penslr", "") == folder
    assert sorted(path.name for path in folder.iterdir()) == ["LICENSE", "dataset1-3"]
    assert (folder / "dataset1-3/Subject1/Abi.txt").read_bytes() == TAKE.encode()


def test_prepare_takes_the_current_folder_if_the_corpus_is_there(
    repository, translate, tmp_path, monkeypatch
):
    monkeypatch.chdir(repository)
    assert "utterances  3" in translate("prepare", "penslr", "--out", tmp_path / "a/m.csv").out
    monkeypatch.chdir(tmp_path / "a")
    outcome = translate("prepare", "penslr", "--out", tmp_path / "b/m.csv")
    assert ("utterances  1" in outcome.out, "Fetching penslr (MIT licence)" in outcome.err) == (True, True)


def test_offline_the_message_says_where_to_get_it(translate, cache, tmp_path):
    outcome = translate("train", "penslr", "--out", tmp_path / "run")
    assert outcome.code == 2
    assert (
        f"Get it from {ORIGINS['penslr'].address} (commit a8b6322), and give its folder with --data"
        in outcome.err
    )
    assert not list(cache.glob("*/"))


def test_no_other_commit_passes_for_the_pinned_one(repository, cache, monkeypatch):
    subprocess.run(["git", "tag", "1234567"], cwd=repository, check=True)
    for commit in ("1234567", "7654321"):
        monkeypatch.setitem(ORIGINS, "penslr", replace(ORIGINS["penslr"], commit=commit))
        with pytest.raises(InputError, match="could not be fetched"):
            fetch("penslr", "")
    assert not list(cache.glob("*/"))


@pytest.mark.parametrize("corpus", ["fingerspeller", "dataglove", "ninapro_db5"])
def test_without_an_open_licence_nothing_is_fetched(corpus, cache):
    with pytest.raises(InputError, match=f"not fetched for you.*Get it from .*{corpus}"):
        fetch(corpus, "")
    assert not cache.exists()


def test_every_corpus_has_an_origin():
    assert set(ORIGINS) == set(CORPORA)

"""What holds for every file that a command writes."""

import csv
import errno
import json
import re
from pathlib import Path

import pytest

from translator.storage import replacing

QUICK = ("--set", "training.epochs=1", "--set", "model.width=16")


@pytest.mark.parametrize("units", ["words", "labels"])
def test_formulas_and_tags_stay_text(translate, make_lab, tmp_path, units):
    lab = make_lab(tmp_path / "lab", takes=24)
    texts = ("=1+1", "<script>alert(1)</script>")
    rows = [f"=A{n},{('@SUM(1)', '<script>x')[n % 2]},{texts[n // 2 % 2]},t{n}.csv" for n in range(24)]
    (manifest := lab.with_name("manifest.csv")).write_text("\n".join(["id,signer,text,glove", *rows]))
    run = tmp_path / "run"
    settings = ("--set", f"units={units}", "--set", "protocol=loso", "--jobs", "1")
    assert translate("evaluate", lab, "--out", run, *QUICK, *settings).code == 0
    scored = translate("score", manifest, run / "hypotheses.tsv", "--json", "--report", run / "score.html")
    assert json.loads(scored.out)["wer"] == json.loads((run / "results.json").read_text())["wer"]

    tables = [*run.rglob("*.csv"), *run.rglob("*.tsv")]
    assert len(tables) > 5
    for table in tables:
        lines = table.read_text("utf-8-sig").splitlines()
        cells = [
            cell
            for row in csv.reader(lines, delimiter="\t" if table.suffix == ".tsv" else ",")
            for cell in row
        ]
        assert not [cell for cell in cells if re.match(r"[=@]|[+-]\D", cell)], table
    for page in (*run.rglob("*.html"), *run.rglob("*.md")):
        assert not re.search(r"(?<!\\)<script>(alert|x)", page.read_text("utf-8")), page
    assert "&lt;script&gt;" in (run / "report.html").read_text("utf-8")


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_full_disk_or_an_interrupt_leaves_the_old_file(tmp_path, fault):
    (path := tmp_path / "results.json").write_text("old")
    with pytest.raises(type(fault)) as stop, replacing(path) as temporary:
        temporary.write_text("ha")
        raise fault
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("results.json", "old")]
    assert getattr(stop.value, "filename", str(path)) == str(path)


def test_a_command_that_a_full_disk_stops_keeps_the_old_file(translate, lab, tmp_path):
    resource = pytest.importorskip("resource")
    manifest, take = lab.with_name("manifest.csv"), lab.with_name("t0.csv")
    commands = {
        "a.csv": ("inspect", take, "--csv"),
        "a.png": ("inspect", take, "--plot"),
        "a.html": ("score", manifest, manifest, "--report"),
        "m.csv": ("prepare", "folder", lab.parent, "--force", "--out"),
    }
    import matplotlib.font_manager  # noqa: F401 (its cache is written on first use)

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for name, command in commands.items():
        (path := Path(tmp_path, name)).write_text("old")
        resource.setrlimit(resource.RLIMIT_FSIZE, (200, limits[1]))
        try:
            outcome = translate(*command, path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert (outcome.code, "File too large" in outcome.err, path.read_text()) == (1, True, "old")
    assert sorted(file.name for file in tmp_path.iterdir()) == sorted(commands)


@pytest.mark.parametrize("command", ["train", "evaluate", "tune", "adapt", "export", "simulate"])
def test_a_file_in_the_way_of_an_output_is_named_before_the_work(translate, lab, lab_run, tmp_path, command):
    (tmp_path / "notes").write_text("mine")
    arguments = {
        "adapt": [lab.with_name("manifest.csv"), "--model", lab_run.model],
        "export": ["--model", lab_run.model, "--target", "host"],
        "simulate": [],
        "tune": [lab, "--set", "tuning.ranges={model.width: [8, 16]}"],
    }
    outcome = translate(command, *arguments.get(command, [lab]), "--out", tmp_path / "notes/a/b.safetensors")
    assert outcome.code == 2 and "notes: this is a file, so it cannot hold b.safetensors." in outcome.err

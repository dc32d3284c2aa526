"""The bench's corpora: how each one is unpacked, and which rows train and test in each mode.

Every fold is an ordinary manifest with a `split` column, beside a recipe of three keys.
"""

import csv
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]
# The folds of the built-in recipe `dataglove`, which draws them with seed 0.
DATAGLOVE_FOLDS = {
    "fold1": ("003", "004", "013", "018", "020"),
    "fold2": ("005", "015", "019", "022", "024"),
    "fold3": ("007", "009", "010", "011", "014"),
    "fold4": ("001", "002", "008", "012", "017"),
    "fold5": ("006", "016", "021", "023", "025"),
}

Row = dict[str, str]
Folds = dict[str, list[Row]]  # the rows that each fold tests; all other rows train


def _grouped(rows: list[Row], *columns: str) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups["-".join(row[column] for column in columns)].append(row)
    return dict(sorted(groups.items()))


def _dealt(rows: list[Row], column: str, count: int) -> Folds:
    groups = list(_grouped(rows, column).values())
    return {f"{column}s{n + 1}": [row for group in groups[n::count] for row in group] for n in range(count)}


def by_signer(rows: list[Row]) -> Folds:
    return _grouped(rows, "signer")


def by_third_of_signers(rows: list[Row]) -> Folds:
    return _dealt(rows, "signer", 3)


def by_text(rows: list[Row]) -> Folds:
    return _dealt(rows, "text", 4)


def by_signer_then_text(rows: list[Row]) -> Folds:
    return by_signer(rows) | by_text(rows)


def by_half_of_session(rows: list[Row]) -> Folds:
    takes = _grouped(rows, "text").values()
    return {
        "late": [row for label in takes for row in label[len(label) // 2 :]],
        "early": [row for label in takes for row in label[: len(label) // 2]],
    }


def by_dataglove_fold(rows: list[Row]) -> Folds:
    folds = {name: [r for r in rows if r["signer"] in signers] for name, signers in DATAGLOVE_FOLDS.items()}
    return {name: tested for name, tested in folds.items() if tested}


@dataclass(frozen=True)
class Corpus:
    name: str
    units: str
    split: Callable[[list[Row]], Folds]  # of the quick mode; of both modes where there is a `reserved` fold
    reserved: str = ""  # where every signer is tested in some fold: the fold that the quick mode never sees
    source: str = ""  # in the authors' layout, for `translate prepare`; else labs/<name>.tar.xz
    streams: str = ""  # for the recipe, where the archive brings none
    quick_takes: int | None = None  # the quick mode keeps at most this many takes of a signer's label
    quick_stride: int = 1  # the quick mode keeps every nth row


CORPORA = {
    corpus.name: corpus
    for corpus in (
        Corpus("boston", "words", by_signer_then_text),
        Corpus("imu_numbers", "words", by_text),  # it names no signer, and has one session
        Corpus("penslr", "words", by_signer, "Subject1", "penslr", "glove: {rate: 10}"),
        Corpus(
            "fingerspeller", "characters", by_signer, "p3", "fingerspeller", "rings: {rate: 200}", None, 3
        ),
        Corpus("polish_myo", "labels", by_third_of_signers),
        Corpus("auslan", "labels", by_signer, quick_takes=5),
        Corpus("face_emg", "labels", by_half_of_session),  # one training session, and no signer is named
        Corpus("dataglove", "labels", by_dataglove_fold, "fold1", "asl_dataglove.tar.xz", "glove: {}", 3),
    )
}


def read_rows(manifest: Path) -> list[Row]:
    with manifest.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def lay_out(corpus: Corpus, mode: str, archives: Path, data: Path) -> dict[str, Path]:
    """Each fold's recipe: `data/<corpus>/<mode>-<fold>.yaml`, beside a manifest of the same name."""
    folder = data / corpus.name
    if not folder.exists():
        _unpack(corpus, archives, folder)
    rows = read_rows(folder / "manifest.csv")
    if mode == "quick":
        rows = _quick_rows(corpus, rows)
    if mode == "quick" or corpus.reserved:
        folds = corpus.split(rows)
    else:
        folds = {"test": [row for row in rows if row["split"] == "test"]}
    recipe, recipes = (folder / "recipe.yaml").read_text("utf-8"), {}
    for name, tested in folds.items():
        recipes[name] = folder / f"{mode}-{name}.yaml"
        if not recipes[name].exists():
            manifest = recipes[name].with_suffix(".csv")
            _write_manifest(manifest, rows, {row["id"] for row in tested})
            recipes[name].write_text(recipe.replace("manifest.csv", manifest.name), "utf-8")
    return recipes


def _quick_rows(corpus: Corpus, rows: list[Row]) -> list[Row]:
    """No test row, nobody of the reserved fold, and only a sample of a large corpus."""
    reserved = {row["id"] for row in corpus.split(rows)[corpus.reserved]} if corpus.reserved else set()
    rows = [row for row in rows if row["id"] not in reserved and row.get("split") != "test"]
    if not corpus.quick_takes:
        return rows[:: corpus.quick_stride]
    kept = set()
    for takes in _grouped(rows, "signer", "text").values():
        kept |= {takes[n * len(takes) // corpus.quick_takes]["id"] for n in range(corpus.quick_takes)}
    return [row for row in rows if row["id"] in kept]


def _write_manifest(path: Path, rows: list[Row], tested: set[str]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0] | {"split": ""}))
        writer.writeheader()
        writer.writerows(row | {"split": "test" if row["id"] in tested else "train"} for row in rows)


def _unpack(corpus: Corpus, archives: Path, folder: Path) -> None:
    source = archives / (corpus.source or f"labs/{corpus.name}.tar.xz")
    if not source.exists():
        sys.exit(f"{source}: not found. data_manifests/{corpus.name}.md says where to get this corpus.")
    print(f"Unpacking {source}", file=sys.stderr)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        if source.is_file():
            shutil.unpack_archive(source, scratch, filter="data")
            (source,) = Path(scratch).iterdir()
        if corpus.source:
            manifest = Path(scratch, corpus.name, "manifest.csv")
            command = [sys.executable, "-m", "translator", "prepare", corpus.name, source, "--out", manifest]
            subprocess.run(command, cwd=REPOSITORY, stdout=subprocess.DEVNULL, check=True)
            recipe = f"manifest: manifest.csv\nstreams:\n  {corpus.streams}\nunits: {corpus.units}\n"
            manifest.with_name("recipe.yaml").write_text(recipe, "utf-8")
        Path(scratch, corpus.name).rename(folder)

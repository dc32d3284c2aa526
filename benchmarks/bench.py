"""The bench: recipes of three keys on eight real corpora, with error, best baseline, CPU time and memory.

    python benchmarks/bench.py quick [CORPUS ...] [--folds N|all|NAME ...] [--seeds N ...] [--set KEY=VALUE]
    python benchmarks/bench.py full --against ../release

quick: holds out training signers, and never reads a test row. Choose methods on it. One fold by default.
full:  tests on the test rows. Run it only to report. All folds by default.

Each fold is one `translate train` process on one thread in float32. Needs Linux or macOS to measure it.
"""

import argparse
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, geometric_mean

from bench_corpora import CORPORA, REPOSITORY, Corpus, lay_out, read_rows

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
MEASURES = {"words": "WER", "characters": "CER", "labels": "error"}


@dataclass(frozen=True)
class Result:
    fold: str
    seed: int
    size: int  # the words, characters or recordings that were tested
    error: float
    expected: float | None  # the error that training itself predicted for a new signer
    baselines: dict[str, float]  # errors
    seconds: float
    megabytes: int


def measure(checkout: Path, arguments: list[str], out: Path) -> dict[str, float]:
    """This script imports nothing heavy, since a child's peak memory starts from its parent's."""
    command = [sys.executable, "-m", "translator", "train", *arguments, "--out", out, "--overwrite"]
    log = out.with_name(f"{out.name}.log")
    out.parent.mkdir(parents=True, exist_ok=True)
    with log.open("wb") as file:
        process = subprocess.Popen(
            command, cwd=checkout, env=os.environ | ONE_THREAD, stdout=file, stderr=file
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{log}:\n{log.read_text('utf-8')[-3000:]}")
    megabytes = usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10)
    return {"seconds": usage.ru_utime + usage.ru_stime, "megabytes": megabytes}


def run_fold(checkout: Path, corpus: Corpus, recipe: Path, seed: int, options: argparse.Namespace) -> Result:
    out = options.out / checkout.name / corpus.name / f"{recipe.stem}-seed{seed}"
    settings = ["training.precision=float32", "training.device=cpu", f"seed={seed}", *options.set]
    usage_file = out.with_name(f"{out.name}.json")
    usage = json.loads(usage_file.read_text("utf-8")) if options.resume and usage_file.exists() else {}
    if usage.get("settings") != settings:
        usage_file.unlink(missing_ok=True)
        usage = measure(checkout, [str(recipe), *(f"--set={setting}" for setting in settings)], out)
        usage_file.write_text(json.dumps(usage | {"settings": settings}), "utf-8")
    results = json.loads((out / "results.json").read_text("utf-8"))
    if corpus.units == "labels":
        size, error = results["decisions"], 1 - results["accuracy"]
    elif corpus.units == "characters":
        rows = read_rows(recipe.with_suffix(".csv"))
        size, error = sum(len(row["text"]) for row in rows if row["split"] == "test"), results["cer"]
    else:
        size, error = results["words"], results["wer"]
    expected = (results.get("new_signer") or {}).get("cer" if corpus.units == "characters" else "wer")
    baselines = {name: 1 - figures["accuracy"] for name, figures in results.get("baselines", {}).items()}
    fold = recipe.stem.partition("-")[2]
    result = Result(fold, seed, size, error, expected, baselines, usage["seconds"], usage["megabytes"])
    print(table_row(corpus, checkout, [result]), file=sys.stderr, flush=True)
    return result


def table_row(corpus: Corpus, checkout: Path, results: list[Result]) -> str:
    """Errors are pooled over folds, and averaged over seeds. CPU time is that of one fold, on average."""
    sizes = [result.size for result in results]
    folds, seeds = sorted({result.fold for result in results}), sorted({result.seed for result in results})
    error = f"{fmean([result.error for result in results], sizes):.1%} {MEASURES[corpus.units]}"
    if len(seeds) > 1:
        by_seed = [[result for result in results if result.seed == seed] for seed in seeds]
        errors = [fmean([result.error for result in runs], [run.size for run in runs]) for runs in by_seed]
        error += f" ({min(errors):.1%} to {max(errors):.1%})"
    names = set.intersection(*(set(result.baselines) for result in results))
    baselines = [(fmean([result.baselines[name] for result in results], sizes), name) for name in names]
    expected = [result.expected for result in results]
    cells = (
        corpus.name,
        folds[0] if len(folds) == 1 else f"{len(folds)} folds",
        checkout.name,
        error,
        "" if None in expected else f"{fmean(expected, sizes):.1%}",
        "{:.1%}, {}".format(*min(baselines)) if baselines else "",
        f"{fmean(result.seconds for result in results):.0f} s",
        f"{max(result.megabytes for result in results):,} MB",
    )
    return f"| {' | '.join(cells)} |"


def print_table(measured: dict[tuple[Corpus, Path], list[Result]]) -> None:
    print("| Corpus | Tested | Checkout | Error | Expected on a new signer | Best baseline | CPU | Memory |")
    print("|---" * 8 + "|")
    for (corpus, checkout), results in measured.items():
        print(table_row(corpus, checkout, results))
        reserved = [result for result in results if result.fold == corpus.reserved]
        if 0 < len(reserved) < len(results):
            print(table_row(corpus, checkout, reserved))


def print_ratios(measured: dict[tuple[Corpus, Path], list[Result]], other: Path) -> None:
    seconds = {key: sum(result.seconds for result in results) for key, results in measured.items()}
    ratios = {corpus: seconds[corpus, other] / seconds[corpus, REPOSITORY] for corpus, _ in measured}
    print(f"\nCPU time of {other.name}, divided by that of {REPOSITORY.name}:")
    for kind, classifies in (("Sequences", False), ("Classifiers", True)):
        chosen = {c.name: ratio for c, ratio in ratios.items() if (c.units == "labels") == classifies}
        if chosen:
            listed = ", ".join(f"{name} {ratio:.2f}" for name, ratio in chosen.items())
            print(f"{kind}: geometric mean {geometric_mean(chosen.values()):.2f} ({listed})")


def choose_folds(corpus: Corpus, recipes: dict[str, Path], wanted: list[str]) -> list[Path]:
    if wanted == ["all"]:
        return list(recipes.values())
    if wanted[0].isdigit():
        names = sorted(recipes, key=lambda name: name != corpus.reserved)[: int(wanted[0])]
    elif not (names := [name for name in recipes if name in wanted]):
        sys.exit(f"{corpus.name} has none of these folds. Choose from {', '.join(recipes)}.")
    return [recipes[name] for name in names]


def parse_options() -> argparse.Namespace:
    def path(text: str) -> Path:
        return Path(text).resolve()

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    option = parser.add_argument
    option("mode", choices=("quick", "full"))
    option("corpora", nargs="*", metavar="CORPUS", help=f"default: {', '.join(CORPORA)}")
    option("--folds", nargs="+", help="how many folds (0 only unpacks), `all`, or their names")
    option("--seeds", nargs="+", type=int, default=[0])
    option("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting of each recipe")
    option("--against", type=path, metavar="CHECKOUT", help="also run this checkout, and compare CPU time")
    option(
        "--archives", type=path, default=str(REPOSITORY.parent / "shared/data"), help="the corpora, packed"
    )
    option("--data", type=path, default="runs/bench-data", help="where they are unpacked, once")
    option("--out", type=path, default="runs/bench", help="where the run folders and logs go")
    option("--resume", action="store_true", help="keep the runs that --out holds with the same settings")
    options = parser.parse_intermixed_args()
    if unknown := set(options.corpora) - set(CORPORA):
        parser.error(f"no corpus is named {', '.join(unknown)}. Choose from {', '.join(CORPORA)}.")
    if options.against and not (options.against / "translator").is_dir():
        parser.error(f"{options.against} is not a checkout of this project.")
    if options.against and options.against.name == REPOSITORY.name:
        parser.error("the two checkouts need different folder names, which label their runs.")
    return options


def main() -> None:
    options = parse_options()
    wanted = options.folds or ["1" if options.mode == "quick" else "all"]
    folds = {
        corpus: choose_folds(corpus, lay_out(corpus, options.mode, options.archives, options.data), wanted)
        for corpus in (CORPORA[name] for name in options.corpora or CORPORA)
    }
    if wanted == ["0"]:
        return
    measured = {
        (corpus, checkout): [
            run_fold(checkout, corpus, recipe, seed, options) for recipe in recipes for seed in options.seeds
        ]
        for corpus, recipes in folds.items()
        for checkout in filter(None, (REPOSITORY, options.against))
    }
    print_table(measured)
    if options.against:
        print_ratios(measured, options.against)


if __name__ == "__main__":
    main()

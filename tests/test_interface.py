"""What released versions offer. These lists only grow."""

import hashlib
import inspect
from operator import attrgetter
from pathlib import Path

import pytest
import typer

import translator
from translator.cli.app import app

TESTS = Path(__file__).parent

WEIGHTS = "lm_weight insertion_bonus unknown_word_penalty hotword_bonus"
WEIGHT_OPTIONS = "--lm-weight --insertion-bonus --unknown-word-penalty --hotword-bonus"
OPTIONS = {
    "train": "--data --out --set --resume --init --overwrite",
    "decode": (
        "--model --stream --offset --rate --hand --format --beam --nbest --lexicon --lm --hotwords "
        f"{WEIGHT_OPTIONS}"
    ),
    "score": "--json --report --against --ignore-punctuation --ignore-case --subset",
    "evaluate": "--data --out --set --fold --jobs --overwrite --seeds --learning-curves",
    "compare": "--json --report",
    "adapt": "--out --model --ignore-texts --add-signs --overwrite",
    "tune": "--data --out --set --trials --overwrite",
    "export": (
        f"--target --out --model --int8 --verify --beam --lexicon --lm --hotwords --baud {WEIGHT_OPTIONS}"
    ),
    "live": (
        "--model --port --host --tcp-port --board --speak --language --corrections --signer --hand "
        f"--calibration --speed --wait --beam --lexicon --lm --hotwords {WEIGHT_OPTIONS}"
    ),
    "record": (
        "--prompts --signer --out --repeats --rest-takes --duration --pause --countdown --hand --flex "
        "--no-calibration --speed"
    ),
    "enrol": (
        "--model --signer --out --takes --prompts --repeats --test-takes --again --duration --pause "
        "--countdown --hand --speed --overwrite"
    ),
    "inspect": "--json --csv --plot",
    "prepare": "--out --pattern --stream --force",
    "simulate": "--out --task --recordings --signers --seed",
}
MEMBERS = {
    "AdaptationResult": "model results __fspath__",
    "Event": "final segment",
    "ExportResult": "folder results __fspath__",
    "InputError": "problems at listing",
    "Recognizer": "streams stream transcribe log_probs embeddings tokens frame_rate",
    "Recording": "streams id hand",
    "Run": "folder model results __fspath__",
    "Score": (
        "wer ser cer words sentences substitutions deletions insertions wer_interval signers alignments "
        "to_json"
    ),
    "Segment": "start end text confidence words alternatives",
    "Signal": "channels values rate start rotation_orders source warnings duration named",
    "Stream": "warnings feed finish",
    "Transcript": "id segments warnings text",
    "Word": "start end text confidence",
}
# The parameters that may be given by position, in their order, and those given by name only.
PARAMETERS = {
    "load": ("path", f"beam nbest lexicon lm hotwords {WEIGHTS}"),
    "read": ("path", ""),
    "score": ("references hypotheses signers", "ignore_punctuation ignore_case"),
    "train": ("recipe", "data out overrides init resume overwrite takes"),
    "evaluate": ("recipe", "takes data out overrides fold jobs seeds learning_curves overwrite"),
    "adapt": ("takes", "model out ignore_texts add_signs overwrite"),
    "export": ("model", f"target out int8 verify baud beam lexicon lm hotwords {WEIGHTS}"),
    "register_encoder": ("name build", ""),
    "Recognizer.log_probs": ("source", "streams offsets rates hand"),
    "Recognizer.embeddings": ("source", "streams offsets rates hand"),
    "Recognizer.transcribe": ("source", "streams offsets rates hand"),
    "Recognizer.stream": ("", "hand without"),
    "Stream.feed": ("chunks", ""),
    "Signal": ("channels values rate start rotation_orders source warnings", ""),
    "Recording": ("streams id hand", ""),
    "Word": ("start end text confidence", ""),
    "Segment": ("start end text confidence words alternatives", ""),
    "Event": ("final segment", ""),
    "Transcript": ("id segments warnings", ""),
}
FIXTURES = {
    "stored/format2": "9aa4628cf709474aebb3465a41517490eb7965aae517ef98b980286935e6e108",
    "stored/format1": "d2e5e36a0c71a193f37923f9c8fe18ee58d583ab0edec047994d7acff5405726",
    "device/stored/suit.format1.bin": "bb646f6accf1eeeb98b7f218d1cdacb74a40281aa147d728d1b6d3d37ba60a8a",
}


@pytest.mark.parametrize("command", OPTIONS)
def test_a_command_keeps_its_options(command):
    parameters = typer.main.get_command(app).commands[command].params
    assert set(OPTIONS[command].split()) <= {option for each in parameters for option in each.opts}


@pytest.mark.parametrize("name", MEMBERS)
def test_a_class_keeps_its_members(name):
    kind = getattr(translator, name)
    assert name in translator.__all__
    assert set(MEMBERS[name].split()) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_function_keeps_its_parameters(name):
    positional, keywords = (names.split() for names in PARAMETERS[name])
    parameters = inspect.signature(attrgetter(name)(translator)).parameters
    assert name.split(".")[0] in translator.__all__
    by_position = [
        key for key, each in parameters.items() if each.kind != each.KEYWORD_ONLY and key != "self"
    ]
    assert by_position[: len(positional)] == positional
    assert set(keywords) <= set(parameters)


@pytest.mark.parametrize("name", FIXTURES)
def test_a_stored_fixture_is_never_written_again(name):
    files = [path for path in [TESTS / name, *sorted((TESTS / name).rglob("*"))] if path.is_file()]
    assert hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest() == FIXTURES[name]

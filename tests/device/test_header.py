"""sign.h as a C program sees it, through ctypes."""

import ctypes
import subprocess
from ctypes import POINTER, byref, c_char_p, c_double, c_float, c_int, c_size_t, c_uint, c_void_p
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from translator.device.automaton import Automaton
from translator.device.blob import make_blob
from translator.device.export import blob_of
from translator.device.inputs import Selection
from translator.device.sources import SOURCES
from translator.features.extraction import extract
from translator.features.fitting import fit_scaling
from translator.features.invariants import Affine, Tilt, TurnRate, Unroll
from translator.features.operations import Log
from translator.recognizer.language import Language
from translator.recognizer.prototypes import Prototypes
from translator.recognizer.recognizer import Recognizer
from translator.search.scorer import bonus
from translator.search.scorers import SearchWeights, estimate_language_model
from translator.signal import Recording
from translator.text.arpa import format_arpa
from translator.text.tokenizer import Tokenizer

OK, NOT_A_MODEL, NEWER_FORMAT, CUT_SHORT, DAMAGED, MISALIGNED, TOO_LITTLE_MEMORY, BAD_INPUT, NEEDED = range(9)


class Input(ctypes.Structure):
    _fields_ = (("rate", c_double), ("offset", c_double), ("orders", c_char_p), ("absent", c_int))


def load(library, blob, shift=0):
    memory = np.zeros(len(blob) // 8 + 2, np.uint64).view(np.uint8)[shift:]
    memory[: len(blob)] = np.frombuffer(blob, np.uint8)
    return library.sign_load(memory.ctypes, c_size_t(len(blob)), byref(c_void_p())), memory


def start(library, blob, inputs=None, short_by=0):
    """The status, the state, and what must be kept alive."""
    status, model = load(library, blob)
    assert status == OK
    size, state = library.sign_state_bytes(model.ctypes, inputs), c_void_p()
    memory = np.full(size // 8 + 1, 2**64 - 1, np.uint64)
    status = library.sign_start(model.ctypes, inputs, memory.ctypes, c_size_t(size - short_by), byref(state))
    return status, state, (model, memory)


def drain(library, state):
    while library.sign_next(state, ctypes.create_string_buffer(64)):
        pass


@pytest.mark.parametrize(
    ("name", "rate"),
    [("motion", 60), ("motion", 45), ("motion", 150), ("emg", 1000), ("emg", 195), ("emg", 20_000)],
)
@pytest.mark.parametrize(("int8", "tolerance"), [(False, 2e-4), (True, 0.3)])
def test_scores_equal_pytorchs(name, rate, int8, tolerance, library, made_up):
    model = made_up.model(units="labels", window=1, streams={name: made_up.STREAMS[name]})
    take = made_up.recording(3 if rate < 10_000 else 1, rate=min(rate, 150), emg_rate=rate)
    assert_same_scores(library, model, take.streams[name], int8, tolerance)


def assert_same_scores(library, model, signal, int8, tolerance):
    frames, _ = extract(model.pipeline, Recording({model.pipeline.streams[0].name: signal}))
    inputs = torch.tensor(model.scaling.inputs(model.scaling.standardized(frames)))
    with torch.inference_mode():
        expected = model.network.log_probs(model.network(inputs[None], torch.tensor([len(inputs)])).memory)[0]

    _, state, _kept = start(library, blob_of(model, int8), (Input * 1)(Input(signal.rate)))
    library.sign_scores.restype, count, rows = POINTER(c_float), c_uint(), []
    for sample in Selection(model.pipeline.streams[0], signal, False)(signal.values):
        assert library.sign_feed(state, 0, sample.ctypes, c_size_t(1)) == 1
        drain(library, state)
        row = library.sign_scores(state, byref(count))[: count.value]
        rows += [row] if any(row) and row not in rows[-1:] else []
    assert len(rows) >= len(expected) - 3
    np.testing.assert_allclose(rows, expected[: len(rows)], atol=tolerance)


LETTERS = st.text("ab1٣'\"-.,:!?¿()«»\\%س،؟。😀", min_size=1, max_size=2)


@pytest.fixture(scope="module")
def speller(made_up):
    return made_up.model(["a b c d e f g h"])


@settings(max_examples=80)
@given(
    st.lists(LETTERS | LETTERS.map("▁{}".format), min_size=7, max_size=7), st.randoms(use_true_random=False)
)
def test_any_tokens_are_spaced_as_in_python(library, speller, pieces, random):
    tokenizer = Tokenizer("characters", ("<blank>", "▁", *pieces))
    blob = make_blob(replace(speller, tokenizer=tokenizer), int8=True, beam=1, automaton=Automaton())
    (_, model), text = load(library, blob), ctypes.create_string_buffer(2048)
    tokens = np.array([random.randint(1, 8) for _ in range(40)], np.uint16)
    library.sign_detokenize(model.ctypes, tokens.ctypes, len(tokens), text)
    assert text.value.decode() == tokenizer.decode(tokens.tolist())


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_language_model_of_words_stays_small_and_scores_as_in_python(order, library, made_up):
    rng = np.random.default_rng(0)
    words = ["Yes", "yes", ",", *(f"w{number}" for number in range(150))]
    texts = [
        " ".join(rng.choice(words, 6, p=(odds := 1 / np.arange(1, 154)) / odds.sum())) for _ in range(200)
    ]
    plain = made_up.model([*texts, "unseen !"])
    arpa = format_arpa(estimate_language_model(texts, plain.tokenizer, order=order))
    model = replace(plain, language=Language(SearchWeights(0.7, 0.5), "yes\nw1\nw2", arpa))
    blob = blob_of(model)
    assert len(blob) - len(blob_of(plain)) < 3 * len(arpa) + 2000  # an arc for every word would take 4 MB

    (status, loaded), scorers = load(library, blob), model.language.scorers(model.tokenizer)
    library.sign_scorer_step.restype = library.sign_scorer_finish.restype = c_float
    assert status == OK
    for text in texts[:60]:
        tokens, context = list(model.tokenizer.encode(text)), c_uint()
        tokens.insert(rng.integers(7), int(rng.integers(1, len(model.tokenizer))))
        tokens += model.tokenizer.encode(rng.choice(["unseen yes", "! w0", "w1"]))
        score = sum(library.sign_scorer_step(loaded.ctypes, byref(context), token) for token in tokens)
        score += library.sign_scorer_finish(loaded.ctypes, context)
        assert score == pytest.approx(bonus(scorers, tokens), abs=1e-3)


WEARINGS = {
    "tilt": [Tilt((0, 1, 2, 3), 2, False), Tilt((7, 4, 5, 6), 0, True)],
    "turn rate": [TurnRate((1, 6), 0.7)],
    "unroll": [Unroll((0, 2, 5, 3), 0.5, 0.05)],
    "affine, log": [Affine((4, 0), (0.5, -2.0, 1.5, 0.25), (0.1, -0.2)), Log((0, 4), (0.1, 0.2))],
}


@pytest.mark.parametrize("name", WEARINGS)
def test_corrections_of_a_wearing_equal_pythons(name, library, made_up):
    take = made_up.glove("abcdefgh", 4)
    take.streams["glove"].values[::7, :4] *= -1  # a quaternion may change its sign
    model = made_up.model(units="labels", window=1, streams={"glove": {}}, take=take)
    (glove,) = model.pipeline.streams
    pipeline = replace(
        model.pipeline, streams=(replace(glove, operations=(*glove.operations, *WEARINGS[name])),)
    )
    scaling = fit_scaling(pipeline, [extract(pipeline, take)[0]], False)
    assert_same_scores(
        library, replace(model, pipeline=pipeline, scaling=scaling), take.streams["glove"], False, 1e-3
    )


def test_a_blob_is_refused_with_its_fault(library, made_up):
    blob = blob_of(made_up.model())
    assert load(library, blob)[0] == OK
    assert load(library, blob + bytes(100))[0] == OK  # as when it is read from a flash partition
    assert load(library, b"RIFF" + blob[4:])[0] == NOT_A_MODEL
    assert load(library, blob[:4] + b"\3" + blob[5:])[0] == NEWER_FORMAT
    assert load(library, blob[:-1])[0] == load(library, b"")[0] == CUT_SHORT
    assert load(library, blob[:-1] + bytes([blob[-1] ^ 1]))[0] == DAMAGED
    assert load(library, blob, shift=4)[0] == MISALIGNED


@pytest.mark.parametrize(
    ("first", "second", "status"),
    [
        (Input(orders=b"ZYX"), Input(absent=1), OK),
        (Input(absent=1), Input(), NEEDED),
        (Input(orders=b"XXZ"), Input(), BAD_INPUT),
        (Input(orders=b"XYZXYZ"), Input(), BAD_INPUT),
        (Input(rate=float("nan")), Input(), BAD_INPUT),
        (Input(rate=-60), Input(), BAD_INPUT),
        (Input(), Input(offset=1e9), BAD_INPUT),
    ],
)
def test_inputs_are_checked(first, second, status, library, made_up):
    assert start(library, blob_of(made_up.model()), (Input * 2)(first, second))[0] == status


def test_values_that_are_no_measurement_are_counted(library, made_up):
    _, state, _kept = start(library, blob_of(made_up.model()))
    samples = np.array([[1, 3e38], [np.nan, 1e14], [-np.inf, -1e15]], np.float32)
    assert library.sign_feed(state, 1, samples.ctypes, c_size_t(3)) == 3
    assert [library.sign_rejected_values(state, stream) for stream in (0, 1, 2)] == [0, 3, 0]


def test_a_model_that_format_1_can_hold_is_written_in_it(made_up):
    models = made_up.model(model={"decoder": "lstm"}), made_up.model(units="labels")
    assert [blob_of(model)[4] for model in models] == [1, 2]


def test_a_released_blob_needs_no_more_memory_than_in_its_release(library):
    """A program may have a static buffer of the size that release 0.1 asked for, with plain C on 64 bits."""
    _, model = load(library, (Path(__file__).with_name("stored") / "suit.format1.bin").read_bytes())
    assert 0 < library.sign_state_bytes(model.ctypes, None) <= 28_848


def test_too_little_memory_is_refused(library, made_up):
    assert start(library, blob_of(made_up.model()), short_by=1)[0] == TOO_LITTLE_MEMORY


def test_a_stream_runs_half_a_second_ahead_and_then_waits(library, made_up):
    _, state, _kept = start(library, blob_of(made_up.model()))
    samples = np.zeros((200, 10), np.float32)
    assert 30 <= library.sign_feed(state, 0, samples.ctypes, c_size_t(200)) <= 45
    drain(library, state)
    assert library.sign_feed(state, 0, samples.ctypes, c_size_t(1)) == 0
    assert library.sign_end(state, 1) == OK
    drain(library, state)
    assert library.sign_feed(state, 0, samples.ctypes, c_size_t(1)) == 1


def test_the_runtime_has_no_heap_and_no_globals(portable):
    symbols = subprocess.run(
        ["nm", portable / "libsign.a"], capture_output=True, text=True, check=True
    ).stdout
    kinds = [line.split()[-2:] for line in symbols.splitlines() if len(line.split()) > 1]
    assert not [name for kind, name in kinds if kind in "bBdDcC" or name.endswith(("alloc", "free"))]
    assert all(name.lstrip("_").startswith("sign_") for kind, name in kinds if kind == "T")


@pytest.fixture(scope="module", params=["this machine's kernels", "AVX2 alone"])
def chunks(request, sanitized, sanitizer_flags, tmp_path_factory):
    sources, program = [Path(__file__).with_name("chunks.c")], tmp_path_factory.mktemp("chunks") / "chunks"
    if request.param == "AVX2 alone":
        if b"sign_product_batch" not in (sanitized / "libsign.a").read_bytes():
            pytest.skip("This machine has no AVX2.")
        sources += ["-O1", "-mavx2", "-mfma", SOURCES / "runtime/kernels_avx2.c"]
    linked = [*sources, sanitized / "libsign.a", "-lm"]
    subprocess.run(["cc", *sanitizer_flags, f"-I{SOURCES}/runtime", *linked, "-o", program], check=True)
    return program


@pytest.mark.parametrize(
    "recipe",
    [
        {"model": {"decoder": "lstm", "width": 51}},
        {"units": "characters", "features": {"differences": False}},  # more tokens than the layers are wide
        {"units": "labels", "window": 1, "blank": 0},
        {"units": "labels", "window": 1, "blank": 0, "model": {"encoder": "conv1d", "kernels": (3, 1)}},
    ],
)
def test_frames_that_run_together_give_what_they_give_alone(recipe, chunks, made_up, tmp_path):
    sizes = {"width": 6, **recipe.get("model", {})}
    model = made_up.model(streams={"motion": {}}, **{**recipe, "model": sizes})
    signal = made_up.recording(15).streams["motion"]
    (tmp_path / "blob").write_bytes(blob_of(model))
    samples = Selection(model.pipeline.streams[0], signal, False)(signal.values).tobytes()
    alone, *together = (
        subprocess.check_output([chunks, tmp_path / "blob", str(size)], input=samples).decode()
        for size in (1, 10, 61, 900)
    )
    assert together == [alone] * 3
    expected = [
        [s.text, f"{s.start:.4f}", f"{s.end:.4f}"] for s in Recognizer(model).transcribe(signal).segments
    ]
    assert [line.split("\t")[:3] for line in alone.split("\n")[:-1]] == expected != []


def test_time_stays_exact_after_days_and_across_the_wrap_of_32_bits(portable, made_up, tmp_path):
    """wrap.c starts the counters just below 2**32. A frame is 6 2/3 samples, which no float holds exactly."""
    runtime, model = SOURCES / "runtime", made_up.model(streams={"motion": {}}, frame_rate=9)
    sources = [Path(__file__).with_name("wrap.c"), portable / "build/link.o", portable / "libsign.a", "-lm"]
    options = ["-O1", "-DSIGN_PORTABLE", f"-I{runtime}", f"-I{SOURCES}/programs"]
    subprocess.run(["cc", *options, *sources, "-o", tmp_path / "wrap"], check=True)
    signal = made_up.recording(15).streams["motion"]
    (tmp_path / "blob").write_bytes(blob_of(model))
    samples = Selection(model.pipeline.streams[0], signal, False)(signal.values).tobytes()
    printed = subprocess.check_output([tmp_path / "wrap", tmp_path / "blob"], input=samples).decode()
    *events, frames, taken = printed.splitlines()

    skipped = (2**32 - 50) / 9  # seconds
    found = [
        (text, float(start) - skipped, float(end) - skipped)
        for text, start, end in (e.split("\t") for e in events)
    ]
    expected = Recognizer(model).transcribe(signal).segments
    assert [text for text, _, _ in found] == [segment.text for segment in expected]
    times = [time for segment in expected[1:] for time in (segment.start, segment.end)]
    assert [time for event in found[1:] for time in event[1:]] == pytest.approx(times, abs=1e-5) != []
    assert int(frames) == 3 * 86_400 * 9  # from three days of samples
    assert int(taken) == 2  # the protocol's count, four samples after 2**32 - 2


@pytest.fixture(scope="module")
def damage(sanitized, sanitizer_flags):
    here = Path(__file__).parent
    sources = [here / "damage.c", here.parents[1] / "fuzz/c/blob.c", sanitized / "libsign.a", "-lm"]
    subprocess.run(
        ["cc", *sanitizer_flags, f"-I{SOURCES}/runtime", *sources, "-o", sanitized / "damage"], check=True
    )
    return sanitized / "damage"


@pytest.mark.parametrize("kind", ["sentences", "labels", "transformer", "whole signs"])
def test_cut_and_corrupted_blobs_never_lead_astray(kind, damage, made_up, tmp_path):
    sizes = {"width": 4, "decoder": "lstm", "decoder_width": 4}
    model = made_up.model(["a, b"], blank=0, model=sizes, decoding={"beam": 2})
    model = replace(model, language=replace(model.language, lexicon="a"))
    if kind == "labels":
        model = made_up.model(["a"], units="labels", window=1, model={"encoder": "conv1d"})
    if kind == "transformer":
        sizes |= {"decoder": "transformer", "heads": 2}
        model = made_up.model(["a"], blank=0, streams={"emg": {}}, model=sizes, decoding={"beam": 2})
    if kind == "whole signs":
        streams = {"emg": {"emg": True, "statistics": ["zc"], "correlations": True}}
        rules = replace(made_up.RULES, stillness=0)
        model = made_up.model(
            ["a", "b"], rules, streams=streams, units="labels", model={"width": 4, "dense": 4}
        )
    if kind in ("transformer", "whole signs"):
        centres = np.ones(model.network.ctc.weight.shape, np.float32)
        model = replace(model, prototypes=Prototypes(centres, centres[0], centres[:, 0]))
    (tmp_path / "blob").write_bytes(blob_of(model, int8=True))
    result = subprocess.run([damage, tmp_path / "blob"], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    unnoticed, refused, ran = map(int, result.stdout.split())
    assert unnoticed == 0
    assert min(refused, ran) > 200

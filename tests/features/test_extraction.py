from dataclasses import replace

import numpy as np
import pytest

from translator import InputError, Recording, Signal
from translator.features.extraction import Extraction, extract
from translator.features.fitting import fit_scaling, fit_stream, informative, narrowed
from translator.features.specification import Pipeline
from translator.recipe import StreamSettings
from translator.signal import numbered_channels

RAMPS = np.arange(40.0).reshape(20, 2) * [1, -2]


def table(values=RAMPS, channels=("thumb", "index"), rate=10, **more):
    return Signal(channels, np.array(values, float), rate, source="take.csv", **more)


def pipeline_for(frame_rate=10, **signals):
    streams = []
    for name, given in signals.items():
        signal, settings = given if isinstance(given, tuple) else (given, {})
        streams.append(fit_stream(name, StreamSettings(**settings), [signal]))
    return Pipeline(tuple(streams), frame_rate)


def frames_of(pipeline, hand="right", **signals):
    return extract(pipeline, Recording(signals, hand=hand))


def test_channels_are_found_by_name_in_any_order_and_case():
    shuffled = table(np.column_stack([RAMPS[:, 1], np.ones(20), RAMPS[:, 0]]), ("Index", "battery", "THUMB"))
    np.testing.assert_array_equal(frames_of(pipeline_for(glove=table()), glove=shuffled)[0], RAMPS)


def test_a_missing_channel_is_named():
    with pytest.raises(InputError, match=r"take.csv: lacks the channel index. Did you mean 'indx'"):
        frames_of(pipeline_for(glove=table()), glove=table(channels=("thumb", "indx")))


def test_without_a_header_the_number_of_columns_must_agree():
    pipeline = pipeline_for(glove=table())
    np.testing.assert_array_equal(frames_of(pipeline, glove=table(channels=numbered_channels(2)))[0], RAMPS)
    with pytest.raises(InputError, match="3 columns, but the stream 'glove' has 2"):
        frames_of(pipeline, glove=table(np.ones((5, 3)), numbered_channels(3)))


def test_a_left_handed_table_swaps_sides_and_signs():
    signal = table([[1, 2, 3], [4, 5, 6]], ("left_flex", "right_flex", "acc_x"))
    frames, warnings = frames_of(pipeline_for(glove=(signal, {"mirror": "*_x"})), "left", glove=signal)
    assert frames.tolist() == [[2, 1, -3], [5, 4, -6]]
    assert not warnings


def test_a_table_that_cannot_be_mirrored_says_so():
    assert "streams.glove.mirror" in frames_of(pipeline_for(glove=table()), "left", glove=table())[1][0]


def test_streams_meet_on_the_first_ones_clock():
    clock = table(np.arange(200.0)[:, None] / 100 + 0.005, ("seconds",), rate=100)
    pipeline = pipeline_for(glove=table(), other=clock)
    frames, _ = frames_of(pipeline, glove=table(), other=replace(clock, start=0.3))
    np.testing.assert_allclose(frames[3:, 2], np.arange(17) / 10 + 0.05, atol=1e-6)


def test_a_stretched_stream_spans_the_first_whatever_its_length():
    steps = table(np.repeat([0.0, 1], 350)[:, None], ("step",), rate=100)
    pipeline = pipeline_for(glove=table(), other=(steps, {"align": "stretch"}))
    frames, warnings = frames_of(pipeline, glove=table(), other=steps)
    np.testing.assert_allclose(frames[:, 2], [0] * 10 + [1] * 10, atol=1e-6)
    assert not warnings


def test_a_stream_that_ends_early_is_reported_and_then_absent():
    pipeline = pipeline_for(glove=table(), other=table())
    frames, (warning,) = frames_of(pipeline, glove=table(), other=table()[:5])
    assert "ends 1.5 s before" in warning
    np.testing.assert_array_equal(frames[4:, 2], [8] * 6 + [np.nan] * 10)


def test_an_absent_stream_is_refused_unless_the_model_learnt_to_do_without():
    pipeline = pipeline_for(glove=table(), face=table())
    with pytest.raises(InputError, match="without stream dropout"):
        frames_of(pipeline, glove=table())
    lenient = replace(pipeline, streams=(pipeline.streams[0], replace(pipeline.streams[1], optional=True)))
    frames, (warning,) = frames_of(lenient, glove=table())
    assert np.isnan(frames[:, 2:]).all()
    assert "'face'" in warning


@pytest.mark.parametrize(("length", "reports"), [(2, 0), (8, 1)])
def test_a_short_gap_is_bridged_and_a_long_one_reported(length, reports):
    values = RAMPS.copy()
    values[5 : 5 + length, 1] = np.nan
    frames, warnings = frames_of(pipeline_for(glove=table()), glove=table(values))
    assert frames[4 + length, 1] == RAMPS[4, 1]
    assert ["index, from 0.50 s" in warning for warning in warnings] == [True] * reports


def test_raw_emg_is_told_from_motion_in_one_file():
    rng, time = np.random.default_rng(0), np.arange(2000) / 500
    values = np.column_stack(
        [np.sin(5 * time) + rng.normal(0, 0.05, 2000), rng.normal(size=2000) * np.sin(time)]
    )
    assert fit_stream("band", StreamSettings(), [table(values, ("a", "b"), 500)]).emg == ("b",)


def test_a_label_column_is_left_out_unless_it_is_asked_for():
    signal = table(channels=("thumb", "label"))
    assert fit_stream("glove", StreamSettings(), [signal]).features == ("thumb",)
    assert fit_stream("glove", StreamSettings(channels=["*", "label"]), [signal]).features == (
        "thumb",
        "label",
    )


def test_no_rate_anywhere_is_an_error_that_says_what_to_write():
    with pytest.raises(InputError, match=r"glove: \{rate: 100\}"):
        pipeline_for(glove=table(rate=None))


def test_constant_and_repeated_features_are_dropped_and_the_rest_unchanged():
    channels = [f"{joint}.{axis}rotation" for joint in ("Still", "Hinge") for axis in "YXZ"] + ["flat", "emg"]
    values = np.zeros((400, 8))
    values[:, 5], values[:, 7] = np.linspace(0, 80, 400), np.random.default_rng(0).normal(size=400)
    signal = table(values, channels, 200)
    wide = pipeline_for(suit=(signal, {"emg": ["flat", "emg"]}))
    frames, _ = frames_of(wide, suit=signal)
    kept = informative(wide, [frames])
    narrow = Pipeline.from_json(narrowed(wide, kept).to_json())
    assert narrow.streams[0].features == ("Hinge.xx", "Hinge.xy", "emg")
    without_them = table(values[:, [3, 4, 5, 7]], [*channels[3:6], "emg"], 200)
    np.testing.assert_array_equal(frames_of(narrow, suit=without_them)[0], frames[:, kept])


def test_a_spike_does_not_sway_the_scaling():
    frames = np.random.default_rng(0).normal(5, 2, (5000, 2)).astype(np.float32)
    frames[10, 0] = 1e9
    scaling = fit_scaling(pipeline_for(glove=table()), [frames], differences=True)
    np.testing.assert_allclose([scaling.mean, scaling.deviation], [[5, 5], [2, 2]], rtol=0.03)
    assert np.abs(scaling.inputs(scaling.standardized(frames))).max() == scaling.clip


def test_a_left_handed_signers_gloves_change_places():
    pipeline = pipeline_for(right=(table(), {"mirror": "index"}), left=(table(), {"mirror": "index"}))
    frames, _ = frames_of(pipeline, "left", left=table(), right=table(RAMPS + 1))
    np.testing.assert_array_equal(frames, np.hstack([RAMPS, RAMPS + 1]) * [1, -1, 1, -1])


def test_no_frame_waits_for_a_stream_that_has_ended():
    pipeline = pipeline_for(glove=table(), other=table())
    extraction = Extraction(pipeline)
    extraction.push({"other": table()[:5]}, ended=["other"])
    frames = [extraction.push({"glove": table()[first : first + 2]}) for first in range(0, 20, 2)]
    np.testing.assert_array_equal(np.vstack(frames), frames_of(pipeline, glove=table(), other=table()[:5])[0])


def test_emg_at_too_low_a_rate_is_reported():
    signal = table(np.random.default_rng(0).normal(size=(2000, 2)), rate=1000)
    (warning,) = frames_of(pipeline_for(emg=signal), emg=table(signal.values[::20], rate=50))[1]
    assert "EMG at 50 Hz" in warning

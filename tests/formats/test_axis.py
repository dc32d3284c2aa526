import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import translator
from translator.formats.axis import AxisDecoder, axis_channels

VALUES = np.arange(5 * 180, dtype=np.float32).reshape(5, 180) / 4


def spread(row, displacement, reference):
    """As Axis lays a frame out. What must be left out is -1."""
    if displacement:
        joints = np.column_stack([np.full((59, 3), -1), row[3:].reshape(59, 3)])
        row = np.concatenate([row[:3], joints.ravel()[3:]])
    return np.concatenate([np.full(6 * reference, -1), row]).astype("<f4")


def binary(row, index=0, displacement=0, reference=0, old=False, avatar=0, name=b"Char00"):
    values = spread(row, displacement, reference)
    layout = ("<IIII32s", name) if old else ("<HBBI32sI", name, index)
    fields = struct.pack(layout[0], len(values), displacement, reference, avatar, *layout[1:])
    return (b"\xff\xdd\0\0\1\1" + fields).ljust(62, b"\0") + b"\xff\xee" + values.tobytes()


def text(row, displacement=0, reference=0, name="Char00"):
    return f"0 {name} {' '.join(f'{v:.2f}' for v in spread(row, displacement, reference))} ||".encode()


def decoded(*parts, **options):
    decoder = AxisDecoder(**options)
    signals = [signal.values for part in parts for signal in decoder.push(part)]
    return np.concatenate([np.empty((0, 180)), *signals]), decoder


@pytest.mark.parametrize("reference", [0, 1])
@pytest.mark.parametrize("displacement", [0, 1])
@pytest.mark.parametrize("form", ["new", "old", "text"])
def test_every_setting_gives_the_same_frames(form, displacement, reference):
    frames = [
        text(row, displacement, reference, "Ana Lima 2")
        if form == "text"
        else binary(row, index, displacement, reference, form == "old")
        for index, row in enumerate(VALUES)
    ]
    values, decoder = decoded(b"".join(frames))
    assert np.array_equal(values, VALUES) and not decoder.skipped and not decoder.trouble


@given(st.integers(1, 3000), st.booleans())
def test_bytes_may_be_cut_anywhere(size, as_text):
    data = b"".join(text(row) if as_text else binary(row, index, 1) for index, row in enumerate(VALUES))
    values, decoder = decoded(*(data[at : at + size] for at in range(0, len(data), size)))
    assert np.array_equal(values, VALUES) and not decoder.skipped


@pytest.mark.parametrize("frame", [binary, text])
def test_a_cut_frame_is_skipped_and_counted(frame):
    first, second, third, fourth, fifth = map(frame, VALUES)
    values, decoder = decoded(first[301:] + second + third[:-200] + b"||" * (frame is text) + fourth + fifth)
    assert np.array_equal(values, VALUES[[1, 3, 4]]) and decoder.skipped == 2


def test_a_token_among_the_values_is_a_value():
    row = VALUES[0].copy()
    row[7] = np.frombuffer(b"\xff\xdd\x20\x41", "<f4")[0]
    assert np.array_equal(decoded(binary(row) + binary(VALUES[1]))[0], [row, VALUES[1]])


def test_lost_frames_become_gaps_but_a_thinned_broadcast_does_not():
    values, _ = decoded(*map(binary, VALUES, (7, 8, 11, 12, 9000)))
    assert np.isnan(values[:, 0]).tolist() == [False, False, True, True, False, False, False]
    assert np.array_equal(decoded(*map(binary, VALUES, (0, 2, 4, 6, 8)))[0], VALUES)


def test_one_avatar_is_followed():
    data = b"".join(binary(row, avatar=n % 2, name=b"AB"[n % 2 :][:1]) for n, row in enumerate(VALUES))
    assert np.array_equal(decoded(data)[0], VALUES[::2])
    assert np.array_equal(decoded(data, avatar="B")[0], VALUES[1::2])
    assert "no avatar 'C'" in decoded(data, avatar="C")[1].trouble


@pytest.mark.parametrize("start", [b"\xff\x88" + bytes(60) + b"\xff\x99", b"CCCC"])
def test_other_streams_say_what_to_select(start):
    values, decoder = decoded(start + bytes(900))
    assert not len(values) and "select plain BVH" in decoder.trouble


def test_noise_takes_bounded_memory_and_frames_are_found_after_it():
    noise = np.random.default_rng(0).bytes(1 << 20)
    values, decoder = decoded(binary(VALUES[0]), noise, noise, binary(VALUES[1]))
    assert np.array_equal(values, VALUES[:2]) and len(decoder._buffer) < 1 << 15


def test_channels_are_those_of_a_real_export(shared):
    real = translator.read(shared / "formats/bvh/GoldNotch-AxisNeuronFakeServer/test.bvh")
    assert axis_channels("YXZ", "neuron") == real.channels


def test_order_and_skeleton_name_the_channels():
    (signal,) = AxisDecoder("ZXY", "studio").push(binary(VALUES[0]))
    assert signal.rotation_orders["RightHand"] == "ZXY" and signal.channels[3 + 3 * 11] == "Neck1.Zrotation"

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from translator.errors import InputError
from translator.formats.reader import read

STEPS = np.arange(300)


@pytest.fixture
def timed(tmp_path):
    def written(name, times, separator=","):
        lines = [f"{name}{separator}a"] if name else []
        lines += [f"{time}{separator}{row * 7 % 11}" for row, time in enumerate(times)]
        (tmp_path / "take.csv").write_text("\n".join(lines), encoding="utf-8")
        return read(tmp_path / "take.csv")

    return written


def moments(spelling, start=datetime(2024, 2, 1, 23, 59, 59, tzinfo=UTC)):
    return [(start + timedelta(milliseconds=10 * n)).strftime(spelling) for n in range(300)]


CLOCKS = {
    "seconds": ("time", STEPS / 100, 100),
    "t": ("t", STEPS / 1000, 1000),
    "rounded seconds": ("Time (s)", np.round(STEPS / 60, 3), 60),
    "coarsely rounded seconds": ("time", np.round(STEPS / 120, 2), 120),
    "rounded nearly to a step": ("time", np.floor(np.arange(400) / 0.9) / 100, 90),
    "three rows": ("time", [0, 0.017, 0.033], 60),
    "an odd rate": ("time", STEPS / 148.148, 148.148),
    "stated milliseconds": ("time_ms", STEPS, 1000),
    "camel case": ("timeStampMs", STEPS * 100, 10),
    "stated microseconds": ("Time [µs]", STEPS * 500, 2000),
    "slow seconds": ("time_s", STEPS * 2, 0.5),
    "Arduino": ("millis", 81234 + STEPS * 20, 50),
    "plain milliseconds": ("timestamp", np.round(STEPS * 1000 / 60).astype(int), 60),
    "Unix seconds": ("timestamp", 1.7e9 + STEPS / 100, 100),
    "Unix whole seconds": ("timestamp", 1_700_000_000 + (np.arange(900) + 30) // 50, 50),
    "Unix milliseconds": ("timestamp", 1_700_000_000_000 + STEPS, 1000),
    "Unix nanoseconds": ("timestamp", 1_700_000_000 * 10**9 + STEPS * 4_000_000, 250),
    "Myo's equal pairs": ("timestamp", 1_500_000_000 * 10**6 + STEPS // 2 * 10_000, 200),
    "bursts": ("time", STEPS // 10 / 10 + STEPS % 10 * 1e-5, pytest.approx(100, rel=0.04)),
    "jitter": ("time", STEPS / 100 + np.random.default_rng(0).uniform(0, 0.006, 300), 100),
    "missing stamps": ("time", ["" if n % 7 == 3 else n / 100 for n in STEPS], 100),
    "ISO past midnight": ("time", moments("%Y-%m-%dT%H:%M:%S.%f%z"), 100),
    "date and time under any name": ("when", moments("%d/%m/%Y %H:%M:%S.%f"), 100),
    "month's name": ("time", moments("%d %B %Y %H:%M:%S.%f"), 100),
    "a spreadsheet's days": ("time", 45355.4 + STEPS / 100 / 86400, 100),
    "twelve hours": ("time", moments("%m/%d/%Y %I:%M:%S.%f %p"), 100),
    "minutes and seconds": ("time", moments("%M:%S.%f", datetime(2024, 1, 1, 0, 0, 58)), 100),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_time_column_gives_the_rate_and_is_no_channel(timed, clock):
    name, times, rate = CLOCKS[clock]
    signal = timed(name, times)
    assert (signal.rate, signal.channels, len(signal)) == (rate, ("a",), len(times))
    assert (signal.start, signal.warnings) == (0, ())


@pytest.mark.parametrize(
    ("name", "times"), [("Time (s)", STEPS / 100), ("time", moments("%Y-%m-%d %H:%M:%S.%f"))]
)
def test_a_clock_may_hold_a_space_between_spaces(timed, name, times):
    signal = timed(name, times, " ")
    assert (signal.rate, signal.channels) == (100, ("a",))


@pytest.mark.parametrize(
    ("times", "rate", "told"),
    [
        (STEPS * 0.5, 2, "read as seconds"),
        (STEPS * 100, 10, "read as milliseconds"),
        (2_000_000_000 + STEPS * 5000, 200, "read as microseconds"),
        (STEPS, None, "may only count"),
        (STEPS * 0, None, "does not rise"),
    ],
)
def test_a_doubtful_unit_is_never_guessed_silently(timed, times, rate, told):
    signal = timed("time", times)
    assert (signal.rate, signal.channels) == (rate, ("a",))
    assert told in signal.warnings[0]


@pytest.mark.parametrize(
    ("shift", "told"), [(2, "on by 2.01 s"), (0.01, "on by 0.02 s"), (-1, "back by 0.99 s")]
)
@pytest.mark.parametrize("row", [100, 4095, 5000])
def test_a_jump_keeps_the_rate_and_one_forward_leaves_a_gap(timed, shift, told, row):
    steps = np.arange(6000)
    signal = timed("time", steps / 100 + shift * (steps >= row))
    lost = max(0, round(100 * shift))
    assert (len(signal), signal.rate) == (6000 + lost, 100)
    assert np.flatnonzero(np.isnan(signal.values)).tolist() == list(range(row, row + lost))
    assert f"line {row + 2}: the time jumps {told}." in signal.warnings[0]


KEPT = np.random.default_rng(1).random(2000) > 0.25
LOSSES = {
    "a quarter at random": (20 * np.arange(2000), KEPT | (np.arange(2000) % 1999 == 0)),
    "every fifth": (20 * np.arange(301), np.arange(301) % 5 != 3),
    "one, with jitter": (20 * STEPS + np.random.default_rng(0).integers(0, 3, 300), STEPS != 90),
    "a pair of equal times": (40 * (STEPS // 2), STEPS // 2 != 70),
    "a burst": (200 * (STEPS // 10) + STEPS % 10 / 10, STEPS // 10 != 12),
}


@pytest.mark.parametrize(("times", "kept"), LOSSES.values(), ids=LOSSES)
def test_lost_packets_leave_the_other_frames_in_their_places(timed, times, kept):
    signal = timed("time_ms", times[kept])
    assert signal.rate == 50
    np.testing.assert_array_equal(np.isfinite(signal.values[:, 0]), kept)


WHOLE = {
    "a delay that is caught up": np.where((STEPS > 100) & (STEPS < 112), 2239 + STEPS / 1000, 20 * STEPS),
    "one time too early": np.where(STEPS == 100, 200, 20 * STEPS),
    "one time too late": np.where(STEPS == 100, 20_000, 20 * STEPS),
    "two rows that changed places": 20 * np.r_[:100, 101, 100, 102:300],
    "the ticks of Windows": np.floor(20 * STEPS / 15.625) * 15.625,
    "a pause of an hour": 20 * STEPS + 3_600_000 * (STEPS > 100),
}


@pytest.mark.parametrize("times", WHOLE.values(), ids=WHOLE)
def test_other_faults_of_a_clock_leave_no_gap(timed, times):
    signal = timed("time_ms", times)
    assert (len(signal), signal.rate) == (300, 50)


def test_a_rate_that_changes_later_is_reported(timed):
    signal = timed("time", np.concatenate([np.arange(5000) / 100, 50 + np.arange(5000) / 200]))
    assert "the rate changes" in signal.warnings[0]


def test_newest_first_is_refused(timed):
    with pytest.raises(InputError, match="runs backwards"):
        timed("time", -STEPS / 100)


@pytest.mark.parametrize(
    ("times", "rate"),
    [(STEPS / 100, 100), (5000 + STEPS * 20, 50), (1.7e9 + STEPS[:5] / 50, 50), (STEPS, None)],
)
def test_an_unnamed_first_column_that_only_rises_is_a_clock(timed, times, rate):
    signal = timed("", times)
    assert (signal.rate, signal.channels) == (rate, ("column1",))
    assert "read as a clock" in signal.warnings[0]


def test_a_finger_that_slowly_bends_is_no_clock(timed):
    assert timed("", np.round(500 + 300 * np.tanh((STEPS - 150) / 40))).channels == ("column1", "column2")


def test_other_names_with_time_in_them_are_channels(timed):
    assert timed("contact_time", STEPS % 30 / 100).channels == ("contact_time", "a")


def test_the_units_row_gives_the_unit(tmp_path):
    (tmp_path / "take.csv").write_text("time,emg\nms,mV\n0,5\n1,3\n2,4\n")
    signal = read(tmp_path / "take.csv")
    assert (signal.rate, signal.channels, signal.warnings) == (1000, ("emg",), ())


@pytest.mark.parametrize("cell", [lambda n: f"{n / 50:.2f} s", lambda n: f"{20 * n}ms"])
def test_each_time_may_carry_its_unit(tmp_path, cell):
    (tmp_path / "a.csv").write_text("time,a\n" + "".join(f"{cell(n)},{n % 3}\n" for n in range(30)))
    signal = read(tmp_path / "a.csv")
    assert (signal.channels, signal.rate, signal.warnings) == (("a",), 50, ())


@pytest.mark.parametrize(("rows", "burst"), [(30, 10), (95, 10), (120, 25), (185, 60)])
def test_a_short_take_that_came_in_bursts_has_the_sensors_rate(timed, rows, burst):
    signal = timed("time_ms", [20 * burst * (row // burst) + row % burst // 2 for row in range(3, rows + 3)])
    assert (signal.rate, len(signal), signal.warnings) == (50, rows, ())


@pytest.mark.parametrize(
    "pauses", [{10: 9000, 15: 9000}, {30: 500, 60: 9000}, {30: 200, 60: 200}, {30: 4000, 60: 4000}]
)
def test_pauses_in_a_short_take_are_no_bursts(timed, pauses):
    signal = timed("time_ms", np.cumsum([pauses.get(row, 20) for row in range(90)]))
    assert signal.rate == 50
    lost = sum(pause // 20 - 1 for pause in pauses.values())
    assert (len(signal), f"2 jumps. {lost} lost frames" in signal.warnings[0]) == (90 + lost, True)


@pytest.mark.parametrize("rows", [40, 4093, 4094, 4095, 9000])
@pytest.mark.parametrize("totals", [",999\n", "\n,999\n,9.5\n", ",\n,999\n,\n"])
def test_totals_under_the_table_are_no_frames(tmp_path, totals, rows):
    path = tmp_path / "take.csv"
    path.write_text("time,a\n" + "".join(f"{row / 50},{row % 7}\n" for row in range(rows)) + totals)
    signal = read(path)
    assert signal.values[:, 0].tolist() == [row % 7 for row in range(rows)]
    assert ["like totals" in warning for warning in signal.warnings] == [True]


def test_last_rows_without_a_time_stay_where_others_have_none(timed):
    assert len(timed("time_ms", ["" if row % 4 else 20 * row for row in range(80)])) == 80


def test_long_pauses_between_fast_rows_are_no_bursts(timed):
    assert timed("time_ms", [2000 * (row // 50) + 4 * (row % 50) for row in range(150)]).rate == 250


@pytest.mark.parametrize("times", [["nan"], ["nan"] * 3, [0, 20, "nan", "nan"]])
def test_most_of_a_table_is_never_taken_for_its_totals(timed, times):
    assert len(timed("time_ms", times)) == len(times)

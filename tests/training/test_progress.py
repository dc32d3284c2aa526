import pytest

from translator.training import progress as module
from translator.training.progress import progress, track


@pytest.fixture
def clock(monkeypatch, caplog):
    now = [0.0]
    monkeypatch.setattr(module, "monotonic", lambda: now[0])
    caplog.set_level("INFO", "translator")
    return now


def test_a_quick_step_writes_nothing_to_a_log(clock, caplog):
    for _ in track(range(19), "Reading"):
        clock[0] += 0.1
    assert caplog.messages == []


def test_a_slow_step_logs_the_time_left_ever_less_often(clock, caplog):
    for _ in track(range(200), "Reading"):
        clock[0] += 1
    assert caplog.messages[0] == "Reading: 1%, about 3 min left."
    assert caplog.messages[-1] == "Reading: 91%, about 18 s left."
    assert len(caplog.messages) == 10  # after 2, 4, 8, 16 and 32 s, and then every 30


def test_the_time_left_of_a_resumed_run_counts_only_the_new_work(clock, caplog):
    with progress("Training") as report:
        report(0.5, 1)
        clock[0] += 10
        report(0.625, 1)
    assert caplog.messages == ["Training: 62%, about 30 s left."]

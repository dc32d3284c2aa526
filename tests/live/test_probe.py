import json
import threading
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import pytest

from translator.live.sources import probe


@pytest.fixture
def device(peer, monkeypatch):
    """`device(text)` is a URL that sends the text. Time passes by a tenth of a second for each read."""
    ticks = count()
    monkeypatch.setattr(probe, "time", SimpleNamespace(monotonic=lambda: 1 + next(ticks) / 10))
    monkeypatch.setattr("translator.live.sources.transports.POLL", 0.01)

    def start(text):
        glove = peer()
        sender = threading.Thread(target=glove.send, args=[text], daemon=True)
        connect = probe.parse_source(f"tcp://{glove.address}").connect

        def connected(stats):
            readings = connect(stats)
            sender.start()
            yield next(readings)
            sender.join()
            yield from readings

        parse = probe.parse_source
        monkeypatch.setattr(probe, "parse_source", lambda url: replace(parse(url), connect=connected))
        return f"tcp://{glove.address}"

    return start


def test_a_device_is_described_as_a_file_is(translate, device, tmp_path):
    rows = [f"{20 * n},{500 + n % 9},7\n" for n in range(100)]
    url = device("".join(["time_ms,thumb,index\n", *rows, "brownout!\n"]).encode())
    outcome = translate("inspect", url, "--json", "--csv", tmp_path / "heard.csv")
    facts = json.loads(outcome.out)
    assert (facts["kind"], facts["channels"], facts["rate"]) == ("device", ["thumb", "index"], 50)
    assert (facts["frames"], facts["constant"], facts["skipped"]) == (100, ["index"], 1)
    assert (tmp_path / "heard.csv").read_text().splitlines()[:2] == ["thumb,index", "500.0,7.0"]


def test_a_device_that_is_not_understood_or_not_there_is_an_error(translate, device, tmp_path):
    outcome = translate("inspect", f"serial://{tmp_path}/none")
    assert outcome.code == 2 and "Is the device plugged in?" in outcome.err
    outcome = translate("inspect", device(b"\x00\xfe\x81\n" * 100))
    assert outcome.code == 2 and "baud rate" in outcome.err

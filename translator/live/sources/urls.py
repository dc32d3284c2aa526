"""Parses a SOURCE on the command line (a file, `-` or a URL) into a `Source`."""

from __future__ import annotations

import ipaddress
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations
from pathlib import Path
from urllib.parse import unquote, urlsplit

from translator.errors import InputError, some, suggestion
from translator.format_settings import FORMAT_KEYS, FormatSettings, ReadSettings, parse_format
from translator.formats.axis import SKELETONS, AxisDecoder
from translator.formats.reader import companion, read_marked
from translator.live.extras import require
from translator.live.sources import ble, framing, listeners, lsl, transports
from translator.live.sources.daq import TERMINALS, daq_signals
from translator.live.sources.lines import LineDecoder
from translator.live.sources.source import Readings, Source, SourceStats, decoded

_AXIS_PORT = 7001
_RATES = (0.1, 1e6)
_ORDERS = tuple(map("".join, permutations("YXZ")))


class _Options:
    """A URL's query. `check` refuses any option that was never read."""

    def __init__(self, label: str, query: str) -> None:
        pairs = [part.partition("=") for part in query.split("&") if part]
        self._label, self._given = label, {key: unquote(value) for key, _, value in pairs}
        self._known: dict[str, None] = {}
        if len(self._given) < len(pairs):
            raise InputError.at(label, "an option is given twice.")

    def text(self, key: str) -> str | None:
        self._known[key] = None
        return self._given.get(key)

    def names(self, key: str) -> tuple[str, ...]:
        text = self.text(key)
        names = () if text is None else tuple(name.strip() for name in text.split(","))
        if "" in names or len(set(names)) < len(names):
            raise InputError.at(self._label, f"{key}= takes different names, separated by commas.")
        return names

    def number(self, key: str, low: float, high: float) -> float | None:
        if (text := self.text(key)) is None:
            return None
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not low <= number <= high:
            raise InputError.at(self._label, f"{key}={text} is not a number from {low:.10g} to {high:.10g}.")
        return number

    def choice(self, key: str, choices: Sequence[str]) -> str:
        """By default the first."""
        text = self.text(key) or choices[0]
        for choice in choices:
            if choice.casefold() == text.casefold():
                return choice
        raise InputError.at(self._label, f"{key}={text} is not one of {some(choices)}.")

    def check(self) -> None:
        for key in self._given.keys() - self._known:
            cause = f"no option '{key}', only {some(self._known, 30)}."
            raise InputError.at(self._label, cause + suggestion(key, self._known))


def parse_source(given: str) -> Source:
    named = re.fullmatch(r"([\w-]+)=(.+)", given, re.DOTALL)
    stream, text = (named[1], named[2]) if named and not Path(given).is_file() else ("", given)
    url = re.fullmatch(
        r"([A-Za-z][\w+]+):(?://)?([^?]*)\??(.*)", "stdin:" if text == "-" else text, re.DOTALL
    )
    if not url or Path(text).is_file():
        return replace(_file(text, Path(text)), stream=stream)
    scheme, place = url[1].lower(), unquote(url[2])
    label = "standard input" if scheme == "stdin" else text.partition("?")[0]
    if scheme not in _SCHEMES:
        cause = f"no such file, and '{scheme}' is not a kind of source, which are: {', '.join(_SCHEMES)}."
        raise InputError.at(label, cause + suggestion(scheme, _SCHEMES))
    options = _Options(label, url[3])
    source = _SCHEMES[scheme](label, place, options)
    rate, offset = options.number("rate", *_RATES), options.number("offset", -3600, 3600)
    options.check()
    return replace(source, stream=stream, rate=rate, offset=offset)


def for_streams(sources: Sequence[Source], streams: Sequence[str]) -> list[Source]:
    """Sources in the order of a model's `streams`.

    Unnamed sources take the free streams in order. Files next to the first source take the rest.
    """
    named = [source for source in sources if source.stream]
    _check_distinct(named)
    found = {source.stream: source for source in named}
    for name in found.keys() - streams:
        hint = suggestion(name, streams)
        raise InputError(f"The model has no stream '{name}', only {some(streams)}.{hint}")
    free = [name for name in streams if name not in found]
    for source in sources:
        if source.stream:
            continue
        if not free:
            raise InputError.at(source.label, f"one source too many: the model takes {some(streams)}.")
        name = free.pop(0)
        found[name] = replace(source, stream=name)
    if streams[0] not in found:
        raise InputError(f"No source is given for the stream '{streams[0]}', which sets the clock.")
    found |= _companion_files(found[streams[0]], free)
    return [found[name] for name in streams if name in found]


def with_default_names(sources: Sequence[Source]) -> list[Source]:
    """Names the streams when there is no model. A single file is joined by the EMG file next to it."""
    named = [replace(source, stream=source.stream or source.default_stream) for source in sources]
    _check_distinct(named)
    if len(named) == 1 and named[0].stream != "emg":
        named += _companion_files(named[0], ["emg"]).values()
    return named


def _companion_files(first: Source, streams: Sequence[str]) -> dict[str, Source]:
    files = {name: companion(first.file, name) for name in streams} if first.file else {}
    return {name: replace(_file(str(file), file), stream=name) for name, file in files.items() if file}


def _check_distinct(sources: Sequence[Source]) -> None:
    for kind, names in (("stream", [s.stream for s in sources]), ("source", [s.label for s in sources])):
        if doubled := [name for name in names if names.count(name) > 1]:
            raise InputError(f"The {kind} '{doubled[0]}' is given twice. Name each source, as in emg=SOURCE.")


def _file(label: str, path: Path, options: _Options | None = None) -> Source:
    if not path.is_file():
        hint = f" A serial port is written serial://{path}." if path.is_char_device() else ""
        raise InputError.at(path, f"this is not a file.{hint}" if path.exists() else "no such file.")

    def connector(format: FormatSettings) -> Callable[[SourceStats], Readings]:
        return lambda _: (reading for reading in read_marked(path, format))

    usual = "motion" if ".bvh" in path.name.lower() else "sensors"
    return replace(_with_format(label, options, connector), default_stream=usual, ends=True, file=path)


def _lines(
    label: str, transport: Callable[[], transports.Bytes], options: _Options, midstream: bool = False
) -> Source:
    names = options.names("channels")

    def connector(format: FormatSettings) -> Callable[[SourceStats], Readings]:
        return partial(decoded, transport, partial(LineDecoder, label, names, midstream, [], format))

    return _with_format(label, options, connector)


def _with_format(
    label: str,
    options: _Options | None,
    connector: Callable[[FormatSettings], Callable[[SourceStats], Readings]],
) -> Source:
    """A URL's keys replace those of a model's `format`. A key without a value leaves it to the guess."""
    texts = {key: options.text(key) for key in FORMAT_KEYS} if options else {}
    given = {key: text or None for key, text in texts.items() if text is not None}
    own = parse_format(given, label)

    def under(format: FormatSettings) -> Callable[[SourceStats], Readings]:
        return connector(ReadSettings.of(format, **{key: getattr(own, key) for key in given}))

    return Source("", label, connector(own), connector=under)


def _serial(label: str, place: str, options: _Options) -> Source:
    require("A serial port", "live", "serial")
    if not place:
        raise InputError.at(label, "name the port, as in serial:///dev/ttyUSB0 or serial://COM3.")
    baud = round(options.number("baud", 50, 20_000_000) or 115_200)
    return _lines(label, partial(transports.serial_bytes, place, baud), options, midstream=True)


def _messages(
    label: str,
    connect: Callable[[], transports.Messages],
    options: _Options,
    default_framing: str = "message",
) -> Source:
    """Each message is text, or frames of packed numbers."""
    if packed := options.text("packed"):
        framer: Callable[[], framing.Framer] = partial(
            framing.PackedFrames, framing.packed_layout(label, packed)
        )
    else:
        framer = framing.LINE_FRAMERS[
            options.choice("framing", [*dict.fromkeys([default_framing, *framing.LINE_FRAMERS])])
        ]
    midstream = not packed and framer is not framing.MessageLines
    source = _lines(label, partial(framing.framed, connect, framer), options, midstream)
    return replace(source, connector=None) if packed else source  # a model's `format` describes text


def _udp(label: str, place: str, options: _Options) -> Source:
    return _messages(
        label, partial(listeners.udp_messages, *_address(label, place), _sender(label, options)), options
    )


def _websocket(label: str, place: str, options: _Options) -> Source:
    require("A WebSocket source", "live", "websockets")
    address = _address(label, place.partition("/")[0])
    return _messages(label, partial(listeners.websocket_messages, *address, _sender(label, options)), options)


def _sender(label: str, options: _Options) -> str | None:
    try:
        return str(ipaddress.ip_address(text)) if (text := options.text("sender")) else None
    except ValueError:
        raise InputError.at(label, "sender= takes the device's IP address.") from None


def _ble(label: str, place: str, options: _Options) -> Source:
    require("A BLE device", "ble", "bleak")
    if not place:
        raise InputError.at(label, "name the device, as in ble://MyGlove, or give its address.")
    uuid = options.text("characteristic")
    peripheral = ble.Peripheral(label, place, uuid and ble.characteristic_uuid(label, uuid))
    return _messages(label, peripheral.messages, options, default_framing="auto")


def _lsl(label: str, place: str, options: _Options) -> Source:
    require("Lab Streaming Layer", "lsl", "pylsl")
    if not place:
        raise InputError.at(label, "name the stream, as in lsl://MyGlove.")
    inlet = lsl.Inlet(label, place, options.text("source_id"), options.names("channels"))
    return Source("", label, lambda _: inlet.signals())


def _axis_datagrams(host: str, port: int) -> transports.Bytes:
    return framing.framed(partial(listeners.udp_messages, host, port, None), framing.Framer)


def _axis(
    transport: Callable[[str, int], transports.Bytes], label: str, place: str, options: _Options
) -> Source:
    settings = (
        options.choice("order", _ORDERS),
        options.choice("skeleton", SKELETONS),
        options.text("avatar"),
    )
    connect = partial(transport, *_address(label, place, _AXIS_PORT))
    return Source("", label, partial(decoded, connect, partial(AxisDecoder, *settings)), "motion")


def _daq(label: str, place: str, options: _Options) -> Source:
    require("An NI DAQ", "daq", "nidaqmx")
    if "/" not in place:
        raise InputError.at(label, "name the device and its inputs, as in daq://Dev1/ai0:1.")
    names, terminal = options.names("channels"), options.choice("terminal", TERMINALS)
    rate, volts = options.number("rate", *_RATES) or 1000, options.number("volts", 0.001, 1000) or 5
    return Source("", label, lambda _: daq_signals(place, rate, names, terminal, volts), "emg", clocked=True)


def _address(label: str, place: str, default_port: int | None = None) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{place}")
        port = default_port if parts.port is None else parts.port
        if parts.hostname and parts.hostname.encode("idna") and port and parts.path in ("", "/"):
            return parts.hostname, port
    except ValueError:
        pass
    raise InputError.at(label, "expected a host and a port, as in 127.0.0.1:7001.")


_SCHEMES: dict[str, Callable[[str, str, _Options], Source]] = {
    "serial": _serial,
    "tcp": lambda label, place, options: _lines(
        label, partial(transports.tcp_bytes, *_address(label, place)), options
    ),
    "stdin": lambda label, _, options: replace(_lines(label, transports.stdin_bytes, options), ends=True),
    "axis": partial(_axis, transports.tcp_bytes),
    "axis+udp": partial(_axis, _axis_datagrams),
    "udp": _udp,
    "ws": _websocket,
    "ble": _ble,
    "lsl": _lsl,
    "daq": _daq,
    "file": lambda _, place, options: _file(place, Path(place), options),
}

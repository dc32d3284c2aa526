"""Counts a Linux program's instructions from QEMU's trace, since its user-mode emulator has no counter."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

from translator.device.ports import Port, ProgramPort

TRACE_FLAGS = ("-d", "in_asm,exec,nochain", "-D")  # and the trace's file


def count_instructions(command: Sequence[str], work: Callable[[Port], object]) -> int:
    """Those between `meter_begin` and `meter_end` while `work` uses the port, which it must close."""
    reading, writing = os.pipe()
    traced = [command[0], *TRACE_FLAGS, f"/dev/fd/{writing}", *command[1:]]
    with os.fdopen(reading, "rb", 1 << 20) as trace, ThreadPoolExecutor(1) as reader:
        try:
            port = ProgramPort(traced, [writing])
        finally:
            os.close(writing)
        counted = reader.submit(count_in_trace, trace)
        work(port)
        return counted.result()


def count_in_trace(trace: Iterable[bytes]) -> int:
    """A block's instructions are listed once, before the line that says it runs. 0 if QEMU lists none."""
    sizes: dict[bytes, int] = {}
    total = listed = 0
    counting = False
    for line in trace:
        if line.startswith(b"Trace"):
            if listed:
                sizes[line], listed = listed, 0
            if line.endswith((b" meter_begin\n", b" meter_end\n")):
                counting = line.endswith(b"begin\n")
            elif counting:
                total += sizes.get(line, 0)
        elif line.startswith(b"0x"):
            listed += 1
    return total

"""Which common boards an export fits, and what to change if none does."""

from __future__ import annotations

import subprocess
from dataclasses import dataclass
from pathlib import Path

from translator.device.targets import Target

_KB = 1024
_MEMORY_SHARE = 0.8  # the rest is left to the Arduino core and to the sketch
_CLOCK_SHARE = 0.5  # loads and branches take more than one cycle


@dataclass(frozen=True)
class Needs:
    flash_bytes: int
    ram_bytes: int
    instructions_per_second: int


@dataclass(frozen=True)
class _Board:
    name: str
    flash_kb: int  # that a program may use
    ram_kb: int
    megahertz: int

    def shortfalls(self, needs: Needs) -> set[str]:
        short = {
            "flash": needs.flash_bytes > _MEMORY_SHARE * self.flash_kb * _KB,
            "RAM": needs.ram_bytes > _MEMORY_SHARE * self.ram_kb * _KB,
            "speed": needs.instructions_per_second > _CLOCK_SHARE * self.megahertz * 1e6,
        }
        return {name for name, is_short in short.items() if is_short}


# Each has a single-precision floating-point unit. The ESP32s are no Cortex-M, so their speed is an estimate.
_BOARDS = (
    _Board("Arduino Uno R4", 256, 32, 48),
    _Board("Black Pill (STM32F411)", 512, 128, 100),
    _Board("Arduino Nano 33 BLE", 960, 256, 64),
    _Board("ESP32", 1280, 140, 240),  # the default partition; its heap comes in blocks of up to about 110 KB
    _Board("ESP32-S3", 1280, 320, 240),
    _Board("Teensy 4.0", 1984, 512, 600),
)
_SMALLER = {
    "flash": "a lower `model.width`, and for a classifier fewer `model.exemplars`",
    "RAM": "a shorter `endpointing.longest` and `model.lookback`",
    "speed": "a lower `model.width` or `features.frame_rate`, or `model.decoder: ctc`",
}


def static_sizes(target: Target, folder: Path) -> tuple[int, int]:
    """The built firmware's flash, and its RAM with the stack but without the decoder's state."""
    listing = subprocess.check_output([f"{target.prefix}size", folder / target.program], text=True)
    code, data, zeroed = map(int, listing.splitlines()[1].split()[:3])
    return code + data, data + zeroed


def fitting_boards(needs: Needs) -> list[str]:
    return [board.name for board in _BOARDS if not board.shortfalls(needs)]


def advice(needs: Needs, int8: bool) -> str:
    if boards := fitting_boards(needs):
        return f"By these figures it fits: {', '.join(boards)}. No real board was tried."
    largest = _BOARDS[-1]
    lines = [f"It fits none of the common boards, of which the {largest.name} is the largest."]
    if not int8:
        lines.append("Export with --int8, which takes about a third of the memory.")
    short = largest.shortfalls(needs)
    lines += [f"For {name}, train with {change}." for name, change in _SMALLER.items() if name in short]
    return "\n".join(lines)

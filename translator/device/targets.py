"""What C is built for: each target's tools, flags and emulator."""

from __future__ import annotations

import shutil
from dataclasses import dataclass
from pathlib import Path

from translator.errors import InputError

_HOST = "$(foreach set,avx2 fma avx512f,$(if $(shell grep -m1 -sw $(set) /proc/cpuinfo),-m$(set)))"
_A9 = "-mcpu=cortex-a9 -mfpu=neon -mfloat-abi=hard"
# With -icount, the global timer ticks once in 10 instructions. UART1 is the second serial port.
_ZYNQ = (
    "qemu-system-arm -M xilinx-zynq-a9 -m 512M -display none -monitor none -nic none "
    "-icount shift=0 -serial null"
)
INSTRUCTIONS_A_TICK = 10


@dataclass(frozen=True)
class Target:
    name: str
    prefix: str  # of the compiler's name
    packages: str  # Debian's, for the compiler and its C library
    machine: str  # flags
    emulator: str = ""
    emulator_package: str = ""

    @property
    def bare_metal(self) -> bool:
        return self.name == "zynq"

    @property
    def compiler(self) -> str:
        return f"{self.prefix}gcc" if self.prefix else "cc"

    def command(self, folder: Path) -> list[str]:
        """Runs the built program, with the protocol on its standard input and output."""
        if self.bare_metal:
            return [
                *self.emulator.split(),
                "-serial",
                "stdio",
                "-kernel",
                str(folder.resolve() / "firmware.elf"),
            ]
        return [*self.emulator.split(), str(folder.resolve() / "serve")]

    def require_compiler(self) -> None:
        _require("make", "make", "Building")
        _require(self.compiler, self.packages, f"Building for {self.name}")

    def require_emulator(self) -> None:
        if self.emulator:
            _require(self.emulator.split()[0], self.emulator_package, f"--verify for {self.name}")


def _require(program: str, packages: str, purpose: str) -> None:
    if not shutil.which(program):
        raise InputError(f"{purpose} needs {program}. On Debian or Ubuntu: apt install {packages}")


TARGETS = {
    target.name: target
    for target in (
        Target("host", "", "gcc libc6-dev", _HOST),
        Target(
            "cortex-a9",
            "arm-linux-gnueabihf-",
            "gcc-arm-linux-gnueabihf libc6-dev-armhf-cross",
            _A9,
            "qemu-arm -cpu cortex-a9",
            "qemu-user",
        ),
        Target(
            "aarch64",
            "aarch64-linux-gnu-",
            "gcc-aarch64-linux-gnu libc6-dev-arm64-cross",
            "-march=armv8-a",
            "qemu-aarch64 -cpu cortex-a53",
            "qemu-user",
        ),
        Target(
            "zynq",
            "arm-none-eabi-",
            "gcc-arm-none-eabi libnewlib-arm-none-eabi",
            _A9,
            _ZYNQ,
            "qemu-system-arm",
        ),
    )
}

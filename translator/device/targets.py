"""What C is built for: each target's tools, flags and emulator."""

from __future__ import annotations

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from translator.errors import InputError

_HOST = "$(foreach set,avx2 fma avx512f,$(if $(shell grep -m1 -sw $(set) /proc/cpuinfo),-m$(set)))"
_A9 = "-mcpu=cortex-a9 -mfpu=neon -mfloat-abi=hard"
_ARM_NEWLIB = "gcc-arm-none-eabi libnewlib-arm-none-eabi"
# Nothing reads errno, and a square root is one instruction if it need not be set.
_SMALL = "-ffunction-sections -fdata-sections -fno-math-errno"
# With -icount, an instruction takes a nanosecond, so a board's timer counts instructions.
_COUNTING = "-display none -monitor none -nic none -icount shift=0"


@dataclass(frozen=True)
class Target:
    name: str
    prefix: str  # of the compiler's name
    packages: str  # Debian's, for the compiler and its C library
    machine: str  # flags
    emulator: str = ""
    emulator_package: str = ""
    linking: str = ""  # flags
    instructions_per_tick: int = 0  # of the emulated board's timer, if there is no operating system
    microcontroller: bool = False
    program: str = "serve"  # within the export's folder; it speaks the serial protocol

    @property
    def bare_metal(self) -> bool:
        return self.instructions_per_tick > 0

    @property
    def compiler(self) -> str:
        return f"{self.prefix}gcc" if self.prefix else "cc"

    def command(self, folder: Path) -> list[str]:
        """Runs the built program, with its serial line on standard input and output."""
        options = ["-serial", "stdio", "-kernel"] if self.bare_metal else []
        return [*self.emulator.split(), *options, str(folder.resolve() / self.program)]

    def require_compiler(self) -> None:
        _require("make", "make", "Building")
        _require(self.compiler, self.packages, f"Building for {self.name}")

    def require_emulator(self) -> None:
        if self.emulator:
            _require(self.emulator.split()[0], self.emulator_package, f"--verify for {self.name}")


def _require(program: str, packages: str, purpose: str) -> None:
    if not shutil.which(program):
        raise InputError(f"{purpose} needs {program}. On Debian or Ubuntu: apt install {packages}")


_CORTEX_M4 = Target(
    "cortex-m4",
    "arm-none-eabi-",
    _ARM_NEWLIB,
    f"-mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard -ffp-contract=fast {_SMALL}",
    f"qemu-system-arm -M mps2-an386 {_COUNTING}",
    "qemu-system-arm",
    linking="-nostartfiles --specs=nano.specs --specs=nosys.specs -Wl,--gc-sections",
    instructions_per_tick=40,
    microcontroller=True,
    program="firmware.elf",
)
_RISCV32 = Target(
    "riscv32",
    "riscv64-unknown-elf-",
    "gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf",
    f"-march=rv32imc -mabi=ilp32 --specs=picolibc.specs {_SMALL}",
    f"qemu-system-riscv32 -M virt -bios none {_COUNTING}",
    "qemu-system-misc",
    instructions_per_tick=100,
    microcontroller=True,
)
ARDUINO_EMULATOR = "extras/emulator"
# The processors that the Arduino library can be emulated on. The Arduino IDE lets maths functions set errno.
ARDUINO_CPUS = {
    cpu.name: replace(
        cpu,
        machine=cpu.machine.replace(" -fno-math-errno", ""),
        program=f"{ARDUINO_EMULATOR}/build/{cpu.name}/firmware.elf",
    )
    for cpu in (_CORTEX_M4, _RISCV32)
}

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
            linking="-static",
        ),
        Target(
            "aarch64",
            "aarch64-linux-gnu-",
            "gcc-aarch64-linux-gnu libc6-dev-arm64-cross",
            "-march=armv8-a",
            "qemu-aarch64 -cpu cortex-a53",
            "qemu-user",
            linking="-static",
        ),
        Target(
            "zynq",
            "arm-none-eabi-",
            _ARM_NEWLIB,
            _A9,
            f"qemu-system-arm -M xilinx-zynq-a9 -m 512M {_COUNTING} -serial null",  # UART1 is the second port
            "qemu-system-arm",
            linking="-nostartfiles",
            instructions_per_tick=10,
            program="firmware.elf",
        ),
        _CORTEX_M4,
        replace(ARDUINO_CPUS["cortex-m4"], name="arduino"),
    )
}

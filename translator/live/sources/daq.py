"""Analogue inputs of a National Instruments DAQ, sampled on its own clock."""

from __future__ import annotations

import logging
from collections.abc import Generator, Sequence

import numpy as np

from translator.errors import InputError, located
from translator.signal import Signal, numbered_channels

_log = logging.getLogger(__name__)
TERMINALS = ("default", "rse", "nrse", "diff")
_BLOCK = 0.02  # seconds a read
_BUFFER = 10  # seconds that the driver holds
# The status codes of a known device that is absent or busy. Any other error in the setup is a wrong setting.
_UNAVAILABLE = (-201003, -201401, -88705, -88708, -88709, -50103, -50405, -50808)


def daq_signals(
    inputs: str, rate: float, names: Sequence[str], terminal: str, volts: float
) -> Generator[Signal | None, None, None]:
    """One acquisition, in volts, of `inputs` such as `Dev1/ai0:1`. None comes first, once it runs."""
    import nidaqmx
    from nidaqmx.constants import AcquisitionType, TerminalConfiguration
    from nidaqmx.errors import DaqNotFoundError, DaqNotSupportedError, Error

    running = False
    try:
        with nidaqmx.Task() as task:
            wiring = TerminalConfiguration[terminal.upper()]
            task.ai_channels.add_ai_voltage_chan(
                inputs, terminal_config=wiring, min_val=-volts, max_val=volts
            )
            count = len(task.channel_names)
            if names and len(names) != count:
                raise InputError.at(inputs, f"channels= has {len(names)} names for {count} inputs.")
            task.timing.cfg_samp_clk_timing(
                rate, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=round(_BUFFER * rate)
            )
            actual = task.timing.samp_clk_rate  # the nearest that the device's clock divides to
            if actual != rate:
                _log.info(
                    "%s", located(inputs, f"the DAQ samples at {actual:g} Hz, its nearest to {rate:g} Hz.")
                )
            task.start()
            running, frames = True, max(2, round(_BLOCK * actual))
            yield None
            while True:
                block = task.read(number_of_samples_per_channel=frames, timeout=1 + frames / actual)
                yield Signal(tuple(names) or numbered_channels(count), np.atleast_2d(block).T, actual)
    except (DaqNotFoundError, DaqNotSupportedError):
        raise InputError.at(
            inputs, "the NI-DAQmx driver is missing: python -m nidaqmx installdriver"
        ) from None
    except Error as error:
        cause = _one_line(str(error))
        if running or getattr(error, "error_code", None) in _UNAVAILABLE:
            raise OSError(cause) from None
        raise InputError.at(inputs, cause) from None


def _one_line(message: str) -> str:
    """The lines after the first name the property and its valid values. The task's name differs each time."""
    lines = [line.strip() for line in message.splitlines()]
    return " ".join(line.rstrip(".") + "." for line in lines if line and not line.startswith("Task Name"))

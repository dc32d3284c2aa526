"""Analogue inputs of a National Instruments DAQ, sampled on its own clock."""

from __future__ import annotations

from collections.abc import Generator, Sequence

import numpy as np

from translator.errors import InputError
from translator.signal import Signal, numbered_channels

TERMINALS = ("default", "rse", "nrse", "diff")
_BLOCK = 0.02  # seconds a read
_BUFFER = 10  # seconds that the driver holds


def daq_signals(
    inputs: str, rate: float, names: Sequence[str], terminal: str, volts: float
) -> Generator[Signal | None, None, None]:
    """One acquisition, in volts, of `inputs` such as `Dev1/ai0:1`. None comes first, once it runs."""
    import nidaqmx
    from nidaqmx.constants import AcquisitionType, TerminalConfiguration
    from nidaqmx.errors import DaqNotFoundError, DaqNotSupportedError, Error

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
            task.start()
            yield None
            while True:
                block = task.read(number_of_samples_per_channel=max(2, round(_BLOCK * rate)), timeout=1.0)
                yield Signal(tuple(names) or numbered_channels(count), np.atleast_2d(block).T, actual)
    except (DaqNotFoundError, DaqNotSupportedError):
        raise InputError.at(
            inputs, "the NI-DAQmx driver is missing: python -m nidaqmx installdriver"
        ) from None
    except Error as error:
        raise OSError(str(error).partition("\n")[0]) from None

"""Notifications from one characteristic of a Bluetooth Low Energy device, through bleak."""

from __future__ import annotations

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from translator.errors import InputError, some
from translator.live.sources.transports import POLL, Messages

if TYPE_CHECKING:
    from bleak.backends.characteristic import BleakGATTCharacteristic
    from bleak.backends.device import BLEDevice
    from bleak.backends.scanner import AdvertisementData

_SCANNING = 5.0  # seconds
_HOUSEKEEPING = ("00002a05", "00002a19")  # Service Changed and Battery Level, which many devices notify


class Peripheral:
    """`name` is an advertised name or an address. Later connections go to the device that was found first."""

    def __init__(self, label: str, name: str, characteristic: str | None) -> None:
        self._label, self._name, self._characteristic = label, name.casefold(), characteristic
        self._address: str | None = None

    def messages(self) -> Messages:
        """One connection. The event loop runs only while this waits, so nothing piles up here."""
        from bleak import BleakClient
        from bleak.exc import BleakError

        inbox: asyncio.Queue[bytes] = asyncio.Queue()
        try:
            with asyncio.Runner() as runner:
                client = BleakClient(runner.run(self._find()))
                runner.run(client.connect())
                try:
                    offered = (each for service in client.services for each in service.characteristics)
                    chosen = self._choose(offered)
                    runner.run(client.start_notify(chosen, lambda _, data: inbox.put_nowait(bytes(data))))
                    yield []
                    while client.is_connected or not inbox.empty():
                        yield runner.run(_next_batch(inbox))
                finally:
                    with suppress(BleakError, OSError, EOFError):
                        runner.run(client.disconnect())
        except TimeoutError:
            raise OSError("the device did not accept the connection in time.") from None
        except (BleakError, EOFError) as error:
            raise OSError(f"Bluetooth failed: {error.args[0] if error.args else 'no reason given'}") from None
        except FileNotFoundError:  # the socket of the system's D-Bus
            raise OSError("Bluetooth is not available. Is the BlueZ service running?") from None
        raise OSError("the device has disconnected.")

    async def _find(self) -> BLEDevice:
        from bleak import BleakScanner

        seen: dict[str, None] = {}

        def matches(device: BLEDevice, advertisement: AdvertisementData) -> bool:
            names = [name for name in (advertisement.local_name, device.name) if name]
            seen.update(dict.fromkeys(map(repr, names)))
            if self._address:
                return device.address == self._address
            return self._name in (name.casefold() for name in (*names, device.address))

        if not (device := await BleakScanner.find_device_by_filter(matches, timeout=_SCANNING)):
            others = f" In range: {some(sorted(seen))}." if seen else ""
            raise OSError(
                f"the device was not found. Is it on, and not connected to another program?{others}"
            )
        self._address = device.address
        return device

    def _choose(self, offered: Iterable[BleakGATTCharacteristic]) -> BleakGATTCharacteristic:
        notifying = [each for each in offered if {"notify", "indicate"} & set(each.properties)]
        if self._characteristic:
            chosen = [each for each in notifying if each.uuid == self._characteristic]
        else:
            chosen = [each for each in notifying if not each.uuid.startswith(_HOUSEKEEPING)]
        if len(chosen) == 1:
            return chosen[0]
        if not notifying:
            raise InputError.at(self._label, "the device has no characteristic that notifies.")
        listed = some((each.uuid for each in notifying), 20)
        raise InputError.at(self._label, f"set characteristic= to one of those that notify: {listed}.")


def characteristic_uuid(label: str, text: str) -> str:
    """The full form, in lower case, of a UUID of 16, 32 or 128 bits."""
    from bleak.uuids import normalize_uuid_str

    try:
        return normalize_uuid_str(text.lower().removeprefix("0x"))
    except ValueError:
        raise InputError.at(label, f"characteristic={text} is not a UUID.") from None


async def _next_batch(inbox: asyncio.Queue[bytes]) -> list[bytes]:
    try:
        first = await asyncio.wait_for(inbox.get(), POLL)
    except TimeoutError:
        return []
    return [first, *(inbox.get_nowait() for _ in range(inbox.qsize()))]

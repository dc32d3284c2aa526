"""Who may connect: the token, the Host and Origin of a request, and the links that lead to the page."""

from __future__ import annotations

import ipaddress
import os
import re
import secrets
import socket
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from translator.errors import InputError

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")
_ALL = ("0.0.0.0", "::")  # of this machine's addresses
_SIOCGIFADDR = 0x8915  # Linux: an interface's address


@dataclass(frozen=True)
class Access:
    host: str  # as the user gave it
    loopback: bool
    token: str | None

    @classmethod
    def to(cls, host: str, address: str) -> Access:
        """For a server bound to `address`. TRANSLATE_TOKEN keeps a link valid from run to run."""
        token, loopback = os.environ.get("TRANSLATE_TOKEN") or None, _is_loopback(address)
        if token and not re.fullmatch(r"[\w-]{16,200}", token, re.ASCII):
            raise InputError("TRANSLATE_TOKEN is 16 to 200 letters, digits, hyphens and underscores.")
        host = address if address in _ALL else host
        return cls(host, loopback, token if token or loopback else secrets.token_urlsafe(16))

    def accepts(self, token: str | None) -> bool:
        given = (token or "").encode(errors="replace")
        return self.token is None or secrets.compare_digest(given, self.token.encode())

    def refusal(self, headers: Mapping[str, str], query: Mapping[str, str]) -> tuple[int, str] | None:
        """The status and the reason, if the request may not pass."""
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        if not self._is_ours(host):
            return 403, "This server does not answer to that name."
        # Browsers always state an origin for a WebSocket; apps need not.
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            return 403, "Pages of other sites may not connect."
        if not self.accepts(query.get("token") or headers.get("authorization", "").removeprefix("Bearer ")):
            return 401, "Open the whole link that `translate live` printed, or scan its QR code."
        return None

    def links(self, port: int) -> list[str]:
        """The likeliest to work from a phone comes first."""
        hosts = (_own_addresses() or ["localhost"]) if self.host in _ALL else [self.host]
        query = f"?token={self.token}" if self.token else ""
        return [f"http://{f'[{host}]' if ':' in host else host}:{port}/{query}" for host in hosts]

    def _is_ours(self, host: str) -> bool:
        """Any other name may be a stranger's that was pointed at this machine."""
        if not (match := _HOST.fullmatch(host)):
            return False
        name, own = match[1] or match[2], socket.gethostname().lower()
        if name in ("localhost", self.host.lower()) or _is_loopback(name):
            return True
        return not self.loopback and (name in (own, f"{own}.local") or _address(name) is not None)


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None


def _is_loopback(text: str) -> bool:
    return (address := _address(text)) is not None and address.is_loopback


def _own_addresses() -> list[str]:
    found = []
    if sys.platform == "linux":
        import fcntl

        # Wireless interfaces first, then wired ones; bridges and tunnels last.
        names = sorted((name for _, name in socket.if_nameindex()), key=lambda n: (n[0] != "w", n[0] != "e"))
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as asked:
            for name in names:
                with suppress(OSError):
                    answer = fcntl.ioctl(asked, _SIOCGIFADDR, name.encode().ljust(256, b"\0"))
                    found.append(socket.inet_ntoa(answer[20:24]))
    else:
        with suppress(OSError):
            found = socket.gethostbyname_ex(socket.gethostname())[2]
    return [address for address in found if not _is_loopback(address)]

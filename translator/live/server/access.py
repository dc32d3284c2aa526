"""Who may connect: the token, the Host and Origin of a request, and the links that lead to the page."""

from __future__ import annotations

import ipaddress
import os
import re
import secrets
import socket
from collections.abc import Mapping
from dataclasses import dataclass

import ifaddr

from translator.errors import InputError

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")
_ALL = ("0.0.0.0", "::")  # of this machine's addresses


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
        if not self._is_allowed_host(host):
            return 403, "This server does not answer to that name."
        # Browsers always state an origin for a WebSocket; apps need not.
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            return 403, "Pages of other sites may not connect."
        if not self.accepts(query.get("token") or headers.get("authorization", "").removeprefix("Bearer ")):
            return 401, "Open the whole link that `translate live` printed, or scan its QR code."
        return None

    def links(self, port: int) -> list[str]:
        """The likeliest to work from a phone comes first."""
        hosts = (_local_addresses() or ["localhost"]) if self.host in _ALL else [self.host]
        query = f"?token={self.token}" if self.token else ""
        return [f"http://{f'[{host}]' if ':' in host else host}:{port}/{query}" for host in hosts]

    def _is_allowed_host(self, host: str) -> bool:
        """Only this machine's names are accepted, which prevents DNS rebinding."""
        if not (match := _HOST.fullmatch(host)):
            return False
        name, hostname = match[1] or match[2], socket.gethostname().lower()
        if name in ("localhost", self.host.lower()) or _is_loopback(name):
            return True
        return not self.loopback and (name in (hostname, f"{hostname}.local") or _address(name) is not None)


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None


def _is_loopback(text: str) -> bool:
    return (address := _address(text)) is not None and address.is_loopback


def _local_addresses() -> list[str]:
    """IPv4 addresses: wireless interfaces first, then wired ones, and bridges and tunnels last."""
    adapters = sorted(ifaddr.get_adapters(), key=lambda each: (each.name[0] != "w", each.name[0] != "e"))
    addresses = [str(address.ip) for adapter in adapters for address in adapter.ips if address.is_IPv4]
    return [address for address in addresses if not _is_loopback(address)]

"""Builds the caption page as one document."""

from __future__ import annotations

import base64
import hashlib
import html
from importlib import resources

_SCRIPTS = ("elements", "connection", "captions", "corrections", "speech", "status", "traces", "controls")


def caption_page() -> tuple[str, str]:
    """The page, and a Content-Security-Policy under which nothing else can run in it or be loaded into it."""
    folder = resources.files("translator.live") / "page"
    page, allowed = (folder / "page.html").read_text("utf-8"), []
    for tag, names in (("style", ["page.css"]), ("script", [f"{name}.js" for name in _SCRIPTS])):
        content = "\n".join((folder / name).read_text("utf-8") for name in names)
        page = page.replace(f"<{tag}></{tag}>", f"<{tag}>{content}</{tag}>")
        digest = base64.b64encode(hashlib.sha256(content.encode()).digest()).decode()
        allowed.append(f"{tag}-src 'sha256-{digest}'")
    # Older Safari does not count a WebSocket to its own server as 'self'.
    others = "connect-src 'self' ws: wss:; img-src data:; base-uri 'none'; frame-ancestors 'none'"
    return page, "; ".join(["default-src 'none'", *allowed, others])


def refusal_page(reason: str) -> str:
    viewport = '<meta name="viewport" content="width=device-width, initial-scale=1">'
    head = f'<meta charset="utf-8">{viewport}<meta name="color-scheme" content="light dark">'
    body = f"<h1>No captions here</h1><p>{html.escape(reason)} Open the link that the translator printed.</p>"
    return f'<!doctype html><html lang="en">{head}<title>Live captions</title>{body}</html>'

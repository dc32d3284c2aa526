"""The `translate` command: the table of subcommands, and how errors reach the user."""

from __future__ import annotations

import atexit
import gc
import importlib
import io
import logging
import os
import sys
from typing import Annotated

import typer

from translator import __version__
from translator.errors import InputError

# Each is a module here with a function `command`, which imports what is heavy only when it is called.
COMMANDS = (
    *("train", "decode", "score", "evaluate", "compare", "adapt", "tune"),
    *("export", "live", "record", "enrol", "inspect", "prepare", "simulate"),
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"translate {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Turn wearable-sensor recordings of sign language into text."""


for _name in COMMANDS:
    app.command(_name)(importlib.import_module(f"translator.cli.{_name}").command)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return prefix + record.getMessage()


def main() -> None:
    # Importing torch makes very many objects that live to the end. By default the garbage collector
    # walks through them many times at the start and again at exit, which is a quarter of a short command.
    gc.set_threshold(2000, 10, 100)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    log = logging.getLogger("translator")
    log.handlers = [handler]
    log.setLevel(logging.INFO)
    try:
        app(prog_name="translate")
    except InputError as error:
        log.error("%s", error)
        sys.exit(2)
    except BrokenPipeError:
        # The reader, such as `head`, has closed the pipe. Keep the interpreter from flushing into the pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        log.error("%s", f"{error.filename}: {error.strerror}." if error.filename else error)
        wrong_path = (FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError)
        sys.exit(2 if isinstance(error, (*wrong_path, PermissionError)) else 1)

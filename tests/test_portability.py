"""What Windows lacks, taken away here. This is no substitute for a run on Windows."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import translator

POSIX_ONLY = re.compile(
    r"\b(import|from) (fcntl|termios|tty|pty|pwd|grp|resource)\b|add_signal_handler|AF_UNIX"
    r"|[\"']fork(server)?[\"']|[\"']/tmp\b"
    r"|\bos\.(fork|killpg|setsid|get[ug]id|mkfifo|uname|wait4|O_NONBLOCK)\b|\bSIG(KILL|HUP|ALRM|USR|PIPE)"
)
SESSION = """
import os, sys, warnings
import torch
from translator.cli.app import main

warnings.filterwarnings("error", category=EncodingWarning, module="translator")
del os.sched_getaffinity, os.fork
for stream in (sys.stdout, sys.stderr):
    stream.reconfigure(encoding="cp1252")
for arguments in (
    "inspect manifest.csv",
    "train lab.yaml --set training.epochs=1",
    "score manifest.csv runs/lab/hypotheses.tsv --subset --report score.html",
    "decode t0.csv",
):
    sys.argv[1:] = arguments.split()
    try:
        main()
    except SystemExit as stop:
        assert not stop.code, arguments
"""


def test_outside_export_posix_is_used_only_by_functions_that_ask_for_the_system():
    package = Path(translator.__file__).parent
    found = []
    for path in (path for path in package.rglob("*.py") if path.relative_to(package).parts[0] != "device"):
        source = path.read_text("utf-8")
        lines = source.split("\n")
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.FunctionDef):
                span = slice(node.lineno - 1, node.end_lineno)
                if any("sys.platform" in line for line in lines[span]):
                    lines[span] = [""] * len(lines[span])
        found += [(path.name, line) for line in lines if POSIX_ONLY.search(line)]
    assert found == []


def test_a_lab_saved_on_windows_trains_without_the_systems_encoding(make_lab, tmp_path):
    make_lab(tmp_path, takes=20)
    manifest = (tmp_path / "manifest.csv").read_text().replace("one", "سلام").replace(",t1", ",.\\t1")
    (tmp_path / "manifest.csv").write_text(manifest.replace(",", ";"), "utf-16", newline="\r\n")
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-X", "warn_default_encoding", "-c", SESSION]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert "سلام" in done.stdout
    assert "سلام" in (tmp_path / "score.html").read_text("utf-8")

import ctypes
import os
import subprocess
from contextlib import contextmanager

import pytest

from translator.device.board import Board
from translator.device.export import blob_of
from translator.device.folder import build, write_folder
from translator.device.ports import ProgramPort
from translator.device.sources import c_files
from translator.device.targets import TARGETS
from translator.errors import InputError

STRICT = "-pedantic -Wshadow -Werror"
SANITIZERS = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -DSIGN_GUARD_BUFFERS"


@pytest.fixture(scope="session")
def tools():
    """`tools("zynq")`: the target, if its compiler and emulator are here."""

    def target(name, table=TARGETS):
        try:
            table[name].require_compiler()
            table[name].require_emulator()
        except InputError as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
        return table[name]

    return target


@pytest.fixture(scope="session")
def host_build(tools, made_up, tmp_path_factory):
    def built(flags):
        folder, model = tmp_path_factory.mktemp("runtime"), made_up.model()
        write_folder(folder, "host", c_files(model, blob_of(model), tools("host"), None))
        build(folder, tools("host"), f"OPTIMIZE={flags} {STRICT}", "serve")
        return folder

    return built


@pytest.fixture(scope="session")
def sanitized(host_build):
    """With this machine's kernels, and a guard after each buffer."""
    return host_build(f"-O1 {SANITIZERS}")


@pytest.fixture(scope="session")
def portable(host_build):
    """In plain C, and with the buffers sharing memory as they do in use."""
    return host_build("-O1 -fPIC -DSIGN_PORTABLE")


@pytest.fixture(scope="session")
def library(portable):
    subprocess.run(
        ["cc", "-shared", *portable.glob("build/runtime/*.o"), "-lm", "-o", portable / "sign.so"], check=True
    )
    return ctypes.CDLL(str(portable / "sign.so"))


@pytest.fixture(params=["sanitized", "portable"])
def runtime(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def serving(tmp_path):
    """`with serving(folder, model) as board`: a built program, given another model's blob."""

    @contextmanager
    def board(folder, model, blob=None, emulator="", port=ProgramPort):
        (tmp_path / "model.bin").write_bytes(blob or blob_of(model))
        with Board(model, port([*emulator.split(), folder / "serve", tmp_path / "model.bin"]), 120) as opened:
            yield opened

    return board


@pytest.fixture(scope="session")
def sanitizer_flags():
    return SANITIZERS.split()

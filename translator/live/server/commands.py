"""The commands that clients can send."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from translator.errors import InputError

MAX_MESSAGE = 8192  # bytes


class _Command(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)
    ref: Annotated[int, Field(ge=0, lt=2**53)] | None = None  # comes back in the reply


class InvalidCommand(InputError):
    """A JSON object, but not a valid command."""

    def __init__(self, cause: str, ref: int | None) -> None:
        super().__init__(cause)
        self.ref = ref


class Plain(_Command):
    type: Literal["pause", "resume", "clear", "calibrate"]


class Switch(_Command):
    type: Literal["speech", "traces", "heartbeat"]
    on: bool


class Correct(_Command):
    type: Literal["correct"]
    id: int
    text: Annotated[str, Field(max_length=1000)]


class Load(_Command):
    type: Literal["load"]
    model: str


class Auth(_Command):
    type: Literal["auth"]
    token: str


Command = Plain | Switch | Correct | Load | Auth
_COMMANDS: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="type")])


def parse_command(message: str | bytes) -> Command:
    try:
        return _COMMANDS.validate_json(message)
    except ValidationError as error:
        first = error.errors()[0]
        field = ".".join(map(str, first["loc"][1:]))
        cause = f"{field}: {first['msg']}" if field else first["msg"][:300]
    try:
        ref = _Command.model_validate_json(message).ref
    except ValidationError as error:
        if not error.errors()[0]["loc"]:
            raise InputError(cause) from None
        ref = None
    raise InvalidCommand(cause, ref)

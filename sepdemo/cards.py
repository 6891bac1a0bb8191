"""`card.json`: what a model is, what it learnt from, and how well it did."""

import json
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import SepdemoError

FORMAT_VERSION = 1


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


_R = TypeVar("_R", bound=Record)


class Credit(Record):
    source: str
    terms: str


class Training(Record):
    steps: int
    processes: int
    core_hours: float  # processor time, added over all processes
    recipe: dict[str, Any]


class Score(Record):
    data: str
    mode: str
    si_sdr: float  # the mean in dB, as `sepdemo evaluate` gives it


class Published(Record):
    """A figure from the model's authors, which this project has not measured."""

    claim: str
    source: str
    setting: str = ""  # the data and the size behind it, as against this model's


class Card(Record):
    format_version: Literal[1] = 1
    name: str
    description: str
    architecture: str
    settings: dict[str, Any]
    parameters: int | None  # these two are None for a model that others trained
    training: Training | None
    instruments: tuple[str, ...]
    modes: tuple[str, ...]
    terms: str
    data: tuple[Credit, ...]
    scores: tuple[Score, ...]
    published: tuple[Published, ...] = ()


def first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    return f"{'.'.join(map(str, problem['loc'])) or 'file'}: {problem['msg']}"


def read_record(kind: type[_R], file: Path) -> _R:
    try:
        fields = json.loads(file.read_bytes())
        version = fields.get("format_version") if isinstance(fields, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise SepdemoError(f"{str(file)!r} has format version {version}, from a newer sepdemo. Update sepdemo.")
        return kind.model_validate(fields)
    except (OSError, ValueError) as error:
        cause = first_problem(error) if isinstance(error, ValidationError) else getattr(error, "strerror", error)
        raise SepdemoError(
            f"{str(file)!r} is no {kind.__name__.lower()} file ({cause}). Fetch it or make it again."
        ) from error

"""Immutable, validated records, and reading them from versioned JSON files."""

import json
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import SepdemoError

FORMAT_VERSION = 1


class Record(BaseModel):
    """A model that cannot be changed, and that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")


_R = TypeVar("_R", bound=Record)


def first_problem(error: ValidationError) -> str:
    """The first of pydantic's complaints, as `field: message`."""
    problem = error.errors()[0]
    return f"{'.'.join(map(str, problem['loc'])) or 'file'}: {problem['msg']}"


def read_record(kind: type[_R], file: Path) -> _R:
    """Reads a JSON file as a record of this kind. A file from a newer format version is refused."""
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

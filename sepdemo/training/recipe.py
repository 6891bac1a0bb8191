"""A recipe is a TOML file that says how a model is trained, in one run or in stages. `Recipe` is one run."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, ValidationError

from ..core.errors import SepdemoError
from ..core.records import Record, first_problem
from ..formats.text import decode_text
from ..zoo.card import Credit, Published

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_BUILT_IN = Path(__file__).parent / "recipes"
_Fields = dict[str, Any]
_Fraction = Annotated[float, Field(ge=0, lt=1)]
_Share = Annotated[float, Field(ge=0, le=1)]


class Schedule(Record):
    steps: PositiveInt
    batch: PositiveInt  # examples per step and process
    learning_rate: PositiveFloat
    optimiser: Literal["muon", "adam"] = "muon"  # Muon trains the hidden matrices, and AdamW the rest
    betas: tuple[_Fraction, _Fraction] = (0.9, 0.999)  # for "adam"
    weight_decay: NonNegativeFloat = 0.0
    warm_up: PositiveInt = 100  # steps
    decay: _Share = 0.5  # the last part of the run, in which the rate falls to zero
    average: float = Field(0.998, ge=0, lt=1)  # of the moving average of the weights, which is what ships
    # Steps without a lower held-out loss, after which to halve the rate, add a source, or stop. 0 is never.
    halve_after: NonNegativeInt = 0
    grow_after: NonNegativeInt = 0
    stop_after: NonNegativeInt = 0
    checkpoint_every: PositiveInt = 500  # steps
    score_every: PositiveInt = 5000  # steps between scores on [dev]
    fast: bool = False  # bfloat16 if it is native; for the flagships also torch.compile, which needs a C++ compiler

    def rate(self, step: int) -> float:
        falling = (1 - step / self.steps) / self.decay if self.decay else 1
        return self.learning_rate * min((step + 1) / self.warm_up, 1, falling)


class Data(Record):
    layout: Literal["corpus", "musdb", "urmp", "solos"] = "corpus"  # of the data folder
    held_out: NonNegativeInt = 0  # pieces of a public data set that are not trained on
    kinds: dict[str, NonNegativeFloat] = {}  # shares of the mixes, by the methods of `Ensembles` or `Songs`
    colour: NonNegativeFloat = 3.0  # dB of random equalisation
    tilt: NonNegativeFloat = 0.0  # dB per octave of random treble and bass slopes
    saturation: _Share = 0.0  # of the players get a bent waveform, and so other harmonics
    variety: _Share = 0.0  # of the solos are resynthesised, and of the players are given an amateur's tone
    phones: _Share = 0.0  # of the mixes are recorded at home, on a phone
    halls: _Share = 0.0  # of the others are recorded from afar, in the rooms that ring longest
    codecs: _Share = 0.0  # of the mixes go through MP3 or Vorbis
    stereo: _Share = 0.0  # of the mixes have each player in a seat of their own, and the rest are mono
    rooms: bool = False  # whether to use the impulse responses in rooms/train, beside simulated rooms
    midi: tuple[Annotated[str, Field(pattern=r"^[^/]")], ...] = ()  # patterns of MIDI files in the data folder
    soundfonts: tuple[str, ...] = ()  # paths
    kits: tuple[str, ...] = ()  # patterns of folders of hits, whose files are named for their drums
    music: tuple[str, ...] = ()  # patterns of finished recordings that have no singer
    scores: dict[str, PositiveInt] = {}  # how many by each composer in music21's corpus


class Mixing(Record):
    """How the papers' models get their examples from stems."""

    most_sources: PositiveInt = 7
    shuffle: _Share = 0  # of a public data set's mixes take each stem from another piece
    keep: Annotated[float, Field(gt=0, le=1)] = 1  # the chance that a stem is in the mix
    normalise: bool = False  # every stem peaks at 1, before its gain
    gain: tuple[PositiveFloat, PositiveFloat] = (1, 1)
    flip: bool = False  # swaps channels and signs at random
    noise: NonNegativeFloat = 0  # the deviation of Gaussian noise, as a fraction of the mix's
    partial: _Share = 0  # of the hints name only some of the players
    several: _Share = 0  # of the single targets are a random group of stems
    progressive: _Share = 0  # of the control vectors and their targets get a random weight
    targets: PositiveInt = 1  # single targets that are drawn from each mix
    regressed: _Share = 1  # of a batch goes through the latent regressor
    photos: PositiveInt = 30  # of each instrument, where there is no video


class Recipe(Record):
    name: str = Field(pattern=r"^\w[\w.-]*$")
    description: str
    terms: str
    architecture: str
    start_from: str | None = None  # a model of the zoo, or its folder, in place of random weights
    start_share: _Fraction = 0  # of the finished weights is taken from that model again
    seed: NonNegativeInt = 0
    model: dict[str, Any]
    schedule: Schedule
    data: Data
    mixing: Mixing = Mixing()
    loss: dict[str, NonNegativeFloat]
    dev: dict[str, Annotated[str, Field(pattern=r"^[^/]")]] = {}  # name: pattern of piece folders in the data folder
    credits: tuple[Credit, ...] = ()
    published: tuple[Published, ...] = ()

    def course(self) -> dict[str, Any]:
        """All that must stay the same for a run to be resumed."""
        fixed = {"architecture", "start_from", "seed", "model", "data", "mixing", "loss"}
        not_learnt = {"model": {"threshold", "skip_silence", "trunk_hears_queries"}}
        fields = self.model_dump(mode="json", include=fixed, exclude=not_learnt)
        free = {"steps", "checkpoint_every", "score_every", "fast"}
        return fields | {"schedule": self.schedule.model_dump(mode="json", exclude=free)}

    def changed_since(self, course: dict[str, Any]) -> list[str]:
        """The parts that differ from a saved `course`. An option that was added since counts as at its default."""
        schedule = course["schedule"] | {"steps": self.schedule.steps}
        added: dict[str, Any] = {"mixing": {}, "start_from": None}
        earlier = Recipe.model_validate(self.model_dump() | added | course | {"schedule": schedule}).course()
        return [key for key, value in self.course().items() if earlier[key] != value]


def built_in_recipes() -> dict[str, Path]:
    files = (file for pattern in ("*.toml", "papers/*.toml", "legacy/*.toml") for file in _BUILT_IN.glob(pattern))
    return {file.stem: file for file in sorted(files)}


def read_recipe(name: str, steps: int | None = None) -> Recipe:
    """A TOML file or a built-in recipe, as one run: without its stages, or as the stage in `NAME:2` or `NAME:last`.

    `steps` replaces its number of steps.
    """
    recipe = _validated(name, _read_fields(name, Path(), ())[0])
    schedule = recipe.schedule.model_copy(update={"steps": steps or recipe.schedule.steps})
    return recipe.model_copy(update={"schedule": schedule})


def read_stages(name: str) -> list[Recipe]:
    """The runs that make a recipe's model, in order. A recipe without stages is one run."""
    return [_validated(name, fields) for fields in _read_fields(name, Path(), ())[1]]


def _validated(name: str, fields: _Fields) -> Recipe:
    try:
        return Recipe.model_validate(fields)
    except ValidationError as error:
        raise _mistake(name, first_problem(error)) from error


def _read_fields(name: str, folder: Path, heirs: tuple[Path, ...]) -> tuple[_Fields, list[_Fields]]:
    """The recipe's own settings, with all that it `extends`, and those of each stage. Stages are not inherited."""
    if match := re.fullmatch(r"(.+):(\d+|last)", name):
        stages = _read_fields(match[1], folder, heirs)[1]
        stage = _stage(name, stages, len(stages) if match[2] == "last" else int(match[2]))
        return stage, [stage]
    file = built_in_recipes().get(name, folder / name)
    fields = _read_toml(name, file)
    changes = fields.pop("stages", None) or [{}]
    if not isinstance(changes, list) or not all(isinstance(each, dict) for each in changes):
        raise _mistake(name, "each stage must be a table under [[stages]]")
    if (parent := fields.pop("extends", None)) is not None:
        if not isinstance(parent, str) or file.resolve() in heirs:
            raise _mistake(name, "extends must name one other recipe, which does not lead back to this one")
        fields = _merged(_read_fields(parent, file.parent, (*heirs, file.resolve()))[0], fields)
    stages = []
    for change in changes:
        like = change.pop("like", None)
        stages.append(_merged(fields if like is None else _stage(name, stages, like), change))
    return fields, stages


def _stage(name: str, stages: list[_Fields], number: object) -> _Fields:
    if not isinstance(number, int) or not 1 <= number <= len(stages):
        raise _mistake(name, f"stage {number!r} is not among the {len(stages)} to choose from")
    return stages[number - 1]


def _read_toml(name: str, file: Path) -> _Fields:
    try:
        return tomllib.loads(decode_text(file.read_bytes())[0])
    except OSError as error:
        known = ", ".join(each for each, path in built_in_recipes().items() if path.parent.name != "legacy")
        raise SepdemoError(f"Cannot open the recipe {name!r}. Give a TOML file, or one of: {known}.") from error
    except UnicodeError as error:
        raise SepdemoError(f"The recipe {name!r} is not text. Save it as UTF-8.") from error
    except ValueError as error:
        raise _mistake(name, error) from error


def _merged(parent: _Fields, child: _Fields) -> _Fields:
    """Tables merge key by key, except those whose keys are the user's own."""
    tables = {
        key for key in parent.keys() & child.keys() if isinstance(parent[key], dict) and isinstance(child[key], dict)
    }
    tables -= {"loss", "dev", "kinds", "scores"}
    return parent | child | {key: _merged(parent[key], child[key]) for key in tables}


def _mistake(name: str, cause: object) -> SepdemoError:
    return SepdemoError(f"The recipe {name!r} has a mistake ({cause}). Correct it and run again.")

"""A recipe is a TOML file that says all that a training run does."""

import codecs
import sys
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, ValidationError

from ..cards import Credit, Record, first_problem
from ..errors import SepdemoError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_BUILT_IN = Path(__file__).parent / "recipes"


class Schedule(Record):
    steps: PositiveInt
    batch: PositiveInt  # examples per step and process
    learning_rate: PositiveFloat
    weight_decay: NonNegativeFloat = 0.0
    warm_up: PositiveInt = 100  # steps
    decay: float = Field(0.5, gt=0, le=1)  # the last part of the run, in which the rate falls to zero
    average: float = Field(0.998, ge=0, lt=1)  # of the moving average of the weights, which is what ships
    checkpoint_every: PositiveInt = 500
    score_every: PositiveInt = 5000
    fast: bool = False  # bfloat16 and torch.compile, which needs a C++ compiler

    def rate(self, step: int) -> float:
        return self.learning_rate * min((step + 1) / self.warm_up, 1, (1 - step / self.steps) / self.decay)


class Data(Record):
    kinds: dict[str, NonNegativeFloat]
    colour: NonNegativeFloat = 3.0  # dB of random equalisation
    tilt: NonNegativeFloat = 0.0  # dB per octave of random treble and bass slopes
    soundfonts: tuple[str, ...] = ()
    kits: tuple[str, ...] = ()  # patterns of folders of drum hits
    scores: dict[str, PositiveInt] = {}


class Recipe(Record):
    name: str = Field(pattern=r"^\w[\w.-]*$")
    description: str
    terms: str
    architecture: str
    seed: NonNegativeInt = 0
    model: dict[str, Any]
    schedule: Schedule
    data: Data
    loss: dict[str, NonNegativeFloat]
    dev: dict[str, Annotated[str, Field(pattern=r"^[^/]")]] = {}  # name: pattern of piece folders in the data folder
    credits: tuple[Credit, ...] = ()

    def course(self) -> dict[str, Any]:
        """All that must stay the same for a run to be resumed."""
        fields = self.model_dump(mode="json", include={"architecture", "seed", "model", "data", "loss"})
        free = {"steps", "checkpoint_every", "score_every", "fast"}
        return fields | {"schedule": self.schedule.model_dump(exclude=free)}

    def changed_since(self, course: dict[str, Any]) -> list[str]:
        """The parts that differ from a saved `course`. An option that was added since counts as at its default."""
        schedule = course["schedule"] | {"steps": self.schedule.steps}
        earlier = Recipe.model_validate(self.model_dump() | course | {"schedule": schedule}).course()
        return [key for key, value in self.course().items() if earlier[key] != value]


def read_recipe(name: str, steps: int | None = None) -> Recipe:
    """A TOML file, or the name of a built-in recipe. `steps` replaces its number of steps."""
    built_in = {file.stem: file for file in _BUILT_IN.glob("*.toml")}
    file = built_in.get(name, Path(name))
    try:
        data = file.read_bytes()
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
        recipe = Recipe.model_validate(tomllib.loads(text))
    except OSError as error:
        known = ", ".join(sorted(built_in))
        raise SepdemoError(f"Cannot open the recipe {name!r}. Give a TOML file, or one of: {known}.") from error
    except UnicodeDecodeError as error:
        raise SepdemoError(f"The recipe {name!r} is not UTF-8. Save it as UTF-8.") from error
    except ValueError as error:
        cause = first_problem(error) if isinstance(error, ValidationError) else error
        raise SepdemoError(f"The recipe {name!r} has a mistake ({cause}). Correct it and run again.") from error
    schedule = recipe.schedule.model_copy(update={"steps": steps or recipe.schedule.steps})
    return recipe.model_copy(update={"schedule": schedule})

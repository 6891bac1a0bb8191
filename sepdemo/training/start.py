"""Starting a run from a trained model, and carrying its history onto the new card."""

from .. import zoo
from ..architectures.base import Separator
from ..core.errors import SepdemoError
from ..zoo.card import Card


def start_from(name: str, model: Separator) -> Card:
    """Gives `model` the weights of the zoo's model `name`, and returns that one's card."""
    earlier = zoo.load(name)
    try:
        model.inherit(earlier.separator)
    except RuntimeError as error:
        raise SepdemoError(
            f"The weights of {name!r} do not fit the recipe's network. Extend the recipe that made them, "
            "and leave its architecture and [model] as they are, or remove start_from."
        ) from error
    return earlier.card


def with_history(card: Card, earlier: Card) -> Card:
    """Adds the earlier model's data and hours, since the new weights owe something to both."""
    card = card.model_copy(update={"data": tuple(dict.fromkeys(earlier.data + card.data))})
    if card.training is None or earlier.training is None:
        return card
    totals = {
        "steps": earlier.training.steps + card.training.steps,
        "core_hours": round(earlier.training.core_hours + card.training.core_hours, 2),
        "recipe": card.training.recipe | {"earlier": earlier.training.model_dump()},
    }
    return card.model_copy(update={"training": card.training.model_copy(update=totals)})

"""Picks the `Task` that trains a given model."""

from pathlib import Path

from ..architectures.base import Separator
from ..architectures.chamber.model import Chamber
from ..architectures.papers.base import PaperModel
from ..architectures.papers.nmf import NMF
from ..architectures.song.model import Song
from ..core.errors import SepdemoError
from .chamber.task import chamber_task
from .papers.nmf_task import nmf_task
from .papers.task import paper_task
from .recipe import Recipe
from .song.task import song_task
from .task import Task


def make_task(model: Separator, recipe: Recipe, root: Path) -> Task:
    if isinstance(model, NMF):
        return nmf_task(model, recipe, root)
    if isinstance(model, PaperModel):
        return paper_task(model, recipe, root)
    if recipe.data.layout != "corpus":
        raise SepdemoError(f"{recipe.architecture!r} cannot read {recipe.data.layout}. Use the layout 'corpus'.")
    if isinstance(model, Chamber):
        return chamber_task(model, recipe, root)
    assert isinstance(model, Song)
    return song_task(model, recipe, root)

"""For each architecture, what one training step draws and scores, and which sounds go on its map."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..architectures import bands
from ..architectures.base import LATENT
from ..architectures.chamber import Chamber
from ..architectures.song import Song
from ..audio.clip import Audio
from ..errors import SepdemoError
from ..instruments import SONG
from . import chamber_batches, chamber_loss, corpus, effects, recordings, samples, song_batches, song_loss, soundfonts
from .atlas import Sound
from .ensembles import Ensembles
from .recipe import Data, Recipe
from .scores import load_scores
from .songs import Material, Songs

_AUDITIONS = 200  # songs drawn to fill the map


class Task(NamedTuple):
    draw: Callable[[np.random.Generator], tuple]  # all that is random in one step
    losses: Callable[..., dict[str, Tensor]]  # named losses, with what was drawn as its arguments
    sounds: Callable[[np.random.Generator], Iterator[Sound]]  # solos from the training data


def _chamber(model: Chamber, recipe: Recipe, root: Path) -> Task:
    schedule, length, network = recipe.schedule, chamber_batches.clip_length(model.frames), model.network
    ensembles = _ensembles(root, recipe.data, recipe.data.kinds, effects.LEAD_IN + length)
    studio, tone = effects.Studio(np.random.default_rng(recipe.seed), length), _tone(recipe)
    score_masks = _compiled(recipe, chamber_loss.mask_losses, *network.note_blocks, *network.label_blocks)

    def draw(rng: np.random.Generator) -> tuple[chamber_batches.Batch, Tensor]:
        batch = chamber_batches.draw_batch(rng, ensembles, studio, schedule.batch, tone)
        return batch, torch.from_numpy(rng.random((schedule.batch, chamber_batches.STEMS, LATENT + 2), np.float32))

    def losses(batch: chamber_batches.Batch, noise: Tensor) -> dict[str, Tensor]:
        levels = network.reader(batch.mix)
        with torch.autocast("cpu", torch.bfloat16, enabled=schedule.fast):
            return chamber_loss.chamber_losses(network, batch, levels, noise, score_masks)

    def sounds(rng: np.random.Generator) -> Iterator[Sound]:
        for source, part in ensembles.auditions(rng):
            yield Sound(part.instrument, part.instrument, source, Audio(part.samples[None], recordings.RATE))

    return Task(draw, losses, sounds)


def _song(model: Song, recipe: Recipe, root: Path) -> Task:
    data, schedule, length = recipe.data, recipe.schedule, song_batches.clip_length(model.frames)
    rendered, network = song_batches.LEAD_IN + length, model.network
    instruments = samples.load_notes(root) + samples.load_hits(root, data.kits)
    instruments += [sample for font in _fonts(data) for sample in samples.load_soundfont(font)]
    ensembles = None
    if data.kinds.get("ensemble"):
        kinds = {"rendered": 2, "in_time": 1, "remixed": 1}
        ensembles = _ensembles(root, data, kinds, rendered * recordings.RATE // bands.RATE + 8)
    stems = (samples.load_stems(root, "songs"), samples.load_stems(root, "karaoke"), samples.load_singing(root))
    songs = Songs(Material(*stems, instruments, ensembles), data.kinds, rendered)
    desk = song_batches.Desk(np.random.default_rng(recipe.seed), length, _tone(recipe))
    score_masks = _compiled(recipe, song_loss.mask_losses, *network.encoder, *network.decoder)

    def draw(rng: np.random.Generator) -> tuple[song_batches.Batch, Tensor]:
        batch = song_batches.draw_batch(rng, songs, desk, schedule.batch)
        return batch, torch.from_numpy(rng.random((schedule.batch, song_batches.SOUNDS, LATENT + 2), np.float32))

    def losses(batch: song_batches.Batch, noise: Tensor) -> dict[str, Tensor]:
        with torch.autocast("cpu", torch.bfloat16, enabled=schedule.fast):
            return song_loss.song_losses(network, batch, noise, score_masks)

    def sounds(rng: np.random.Generator) -> Iterator[Sound]:
        for _ in range(_AUDITIONS):
            for stem, tracks in songs.draw(rng).items():
                for kind, source, track in tracks if stem in SONG else ():
                    yield Sound(stem, kind, source, Audio(track[None], bands.RATE))

    return Task(draw, losses, sounds)


def _ensembles(root: Path, data: Data, kinds: Mapping[str, float], length: int) -> Ensembles:
    rendered = [note for font in _fonts(data) for note in soundfonts.load_soundfont(font)]
    solos = corpus.load_phrases(root) + corpus.load_stems(root)
    return Ensembles(corpus.load_notes(root), rendered, solos, load_scores(data.scores), kinds, length)


def _fonts(data: Data) -> list[Path]:
    fonts = [Path(font).expanduser() for font in data.soundfonts]
    if missing := [font for font in fonts if not font.is_file()]:
        raise SepdemoError(f"The soundfont {str(missing[0])!r} is missing. Install it, or remove it from the recipe.")
    return fonts


def _tone(recipe: Recipe) -> effects.Tone:
    return effects.Tone(recipe.data.colour, recipe.data.tilt)


def _compiled(recipe: Recipe, loss: Callable[..., dict[str, Tensor]], *blocks: torch.nn.Module) -> Callable:
    """Compiles block by block, which takes a fraction of the time that the whole network does."""
    if not recipe.schedule.fast:
        return loss
    for block in blocks:
        block.compile(dynamic=False)
    return torch.compile(loss, dynamic=False)


TASKS: dict[str, Callable[..., Task]] = {"chamber": _chamber, "song": _song}

"""`Separator`, the interface through which the engine runs every model, and the `Plan` that a model makes.

What only some models can do is a subclass each: `FindsNotes`, `TakesQueries`, `Summarises` and `Trainable`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ..conditioning import Condition
from ..conditioning.notes import Pins
from ..conditioning.visual import assign_stems, distinct_stems
from ..vision.players import is_clear

LATENT = 32

Decoder = Callable[[Tensor], Tensor]  # from a unit latent (LATENT,) to its sound in one chunk (channels, samples)
Decoders = Callable[[Any, Tensor, int], Decoder]  # from a chunk's features, its samples and their rate


@dataclass(frozen=True)
class Plan:
    """A model's decisions about a whole clip, which then hold for each of its chunks."""

    stems: tuple[str, ...]
    presence: dict[str, float] = field(default_factory=dict)  # how sure it is that each source plays
    others_play: bool = False
    player_stems: tuple[str | None, ...] = ()  # the stem of each player in the pictures
    certainty: dict[str, float] = field(default_factory=dict)  # soft labels; a stem that is not here counts as 1
    hint: Tensor | None = None  # the condition, as the network takes it
    alternatives: dict[str, tuple[str, ...]] = field(default_factory=dict)  # what else a detected stem may well be
    doubled: tuple[str, ...] = ()  # the detected stems in which two or more players are heard
    identities: dict[str, Tensor] = field(default_factory=dict)  # a latent for each numbered player of an instrument
    pins: Pins | None = None  # a person's; the engine hands each chunk its own, in the chunk's time
    score: Pins | None = None  # an aligned score's, likewise; a person's pins overrule them
    only_pins: bool = False  # whether all other notes are to stay in the residual
    unknown_sound: float = 0  # where it detected the stems, the probability of a sound that is none of its sources
    strange_sound: str = ""  # what the music seems to be, if the model has no stems for that
    chance_of_others: float = 1  # with labels, the probability behind `others_play`
    music_starts: float = 0  # seconds. The engine sets it to the end of any tuning, which stays in the residual.
    voices: tuple[str, ...] = ()  # the stems that would give each sung line that it hears its own
    overlooked: tuple[str, ...] = ()  # who may well play besides the detected stems, although they got none

    @property
    def has_residual(self) -> bool:
        """Whether any notes are meant for no stem."""
        pinned_there = any(pins and pins.stems[:, -1].any() for pins in (self.pins, self.score))
        return self.others_play or self.only_pins or pinned_there

    @property
    def soloists(self) -> list[int]:
        """The places of the stems in which only one player is heard."""
        return [number for number, stem in enumerate(self.stems) if stem not in self.doubled]


class NoteFrames(NamedTuple):
    """The notes that a model hears, a `grain` apart. All fields start (frames, notes)."""

    pitch: np.ndarray  # MIDI, with fractions
    salience: np.ndarray  # the probability that the note sounds
    power: np.ndarray  # of the sound that it gets
    shares: np.ndarray  # (..., stems + 1): who plays it, before any pins apply; the last is the residual


class Separator(nn.Module, ABC):
    """A model extracts features from every chunk, makes one plan for the clip, and then separates every chunk."""

    name = ""  # in the zoo, which sets it
    sources: tuple[str, ...]
    modes: tuple[str, ...]
    sample_rate: int
    grain: int  # the unit of chunk lengths, in samples at `sample_rate`; other rates round it to whole samples
    chunk_grains: int
    overlap = 0.5  # the least that neighbouring chunks share
    trunk_share = 0.5  # the part of the work that `extract_features` does, for progress bars
    numbers_players = False  # whether it takes labels such as violin_2
    families: tuple[str, ...] = ()  # those that it can give as one stem, besides its sources
    threshold: float | None = None  # if set, mode none keeps the outputs within so many dB of the mix
    combines = False  # whether one pass can give several labels as one stem

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    @abstractmethod
    def extract_features(self, chunk: Tensor) -> Any:
        """Runs the trunk, the part of the network that takes no hint, on a chunk (channels, samples) at `sample_rate`.

        The result may be anything that can be pickled. The engine keeps it, and hands it to the methods below.
        """

    def plan(self, features: Sequence[Any], condition: Condition) -> Plan:
        """Decides which stems the clip has, from the features of all its chunks and the condition."""
        if not condition.player_probabilities:
            return Plan(condition.labels or self.sources)
        player_stems = tuple(assign_stems(condition.player_probabilities, self.sources, self.evidence(features)))
        by_ear = "none" in self.modes and not any(map(is_clear, condition.player_probabilities))
        return Plan(self.sources if by_ear else distinct_stems(player_stems), player_stems=player_stems)

    def evidence(self, features: Sequence[Any]) -> dict[str, float]:
        """For some sources, the log odds that they play. They decide between instruments that look alike."""
        return {}

    @abstractmethod
    def separate(self, features: Any, plan: Plan, chunk: Tensor, rate: int) -> Tensor:
        """Splits one chunk (channels, samples), at the input's `rate`, into the plan's (stems, channels, samples)."""


class FindsNotes(Separator):
    """A model that lists the notes of its stems, and follows pinned notes and scores."""

    @abstractmethod
    def pitches(self, features: Any) -> tuple[np.ndarray, np.ndarray]:
        """The `pitch` and `salience` of a chunk's `NoteFrames`, which depend on no hint."""

    @abstractmethod
    def separate_notes(self, features: Any, plan: Plan, chunk: Tensor, rate: int) -> tuple[Tensor, NoteFrames]:
        """What `separate` returns, and the notes behind it."""


class TakesQueries(Separator):
    """A model that picks out the sound that a latent describes."""

    query_explanation = "The target is what the query's latent picks out of the mix."
    kit: tuple[str, ...] = ()  # the single drums that it has learnt a latent for

    @property
    def encoder(self) -> "TakesQueries":
        """The model whose chunks `encode` takes."""
        return self

    @abstractmethod
    def encode(self, chunks: Iterable[Tensor]) -> Tensor:
        """Encodes a query clip, in the encoder's chunks (channels, samples), as a latent (LATENT,) of any norm."""

    @abstractmethod
    def mean_latents(self) -> Tensor:
        """The latent of each source, and then of each drum in `kit`, as (names, LATENT), of any norm."""

    @abstractmethod
    def decoder(self, features: Any, chunk: Tensor, rate: int) -> Decoder:
        """Does all the work on a chunk that does not depend on the latent, so that a slider move need not."""

    def decoders_for(self, features: Sequence[Any]) -> Decoders:
        """Stands in for `decoder` on the chunks of one clip, so that a model can first listen to all of them."""
        return self.decoder


class Summarises(Separator):
    """A flagship, whose hearing the router reads to choose a model."""

    @abstractmethod
    def summary(self, features: Any, chunk: Tensor) -> Tensor:
        """A few numbers (count,) on what it hears in a chunk."""


class Trainable(Separator):
    """A model that a recipe can train."""

    unblended: tuple[str, ...] = ()  # the prefixes of the weights that a recipe's `start_share` leaves as trained

    @abstractmethod
    def hidden_matrices(self) -> Iterable[nn.Parameter]:
        """The weights that Muon trains. AdamW takes the rest."""

    def load_pretrained(self) -> None:
        """Before training, fills the parts that start from others' weights."""

    def inherit(self, earlier: Separator) -> None:
        """Before training, takes over a trained model's weights. Raises RuntimeError if they do not fit."""
        self.load_state_dict(earlier.state_dict())


def query_model(model: Separator) -> TakesQueries:
    """A model that is known to have the mode query, as that type."""
    assert isinstance(model, TakesQueries)
    return model


def note_model(model: Separator) -> FindsNotes:
    """A model that is known to find notes, as that type."""
    assert isinstance(model, FindsNotes)
    return model

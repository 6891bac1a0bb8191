"""Fits the line-up network to generated clips, once the trunk that it reads has been trained."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F
from tqdm import tqdm

from ...architectures.chamber.lineup_network import CANDIDATES, LINEUPS, Evidence, LineupNetwork, gather_evidence
from ...architectures.chamber.model import Chamber
from ...architectures.chamber.network import ChunkFeatures
from ...architectures.chamber.strangeness import describe_sound
from ...core.instruments import CHAMBER, CHORDAL, popularity
from ..sampling import pick
from ..synthesis.effects import LEAD_IN, Studio, Tone, compress_lossily
from ..synthesis.ensembles import Ensembles
from ..synthesis.intrusions import NOISE
from ..synthesis.sampler import Part
from .batches import class_of, clip_length
from .strangeness import fit_strangeness

_WINDOWS, _VARIANTS = 4, 3  # in each clip; and the excerpts that are taken from it
_LEAST_PLAYING = 0.1  # of an excerpt: who plays for less is not part of its line-up
_MOST_BIAS = 1.5  # the deviation of the random logits in `_misheard`
_WRONGLY_HINTED = 0.04  # of the classes
_EPOCHS, _BATCH = 8, 32


class Clip(NamedTuple):
    chunks: list[ChunkFeatures]
    classes: Tensor  # (players,)
    playing: Tensor  # (players, windows): the part of each window in which each one sounds
    strange_sound: str | None = ""  # one of STRANGE_SOUNDS, or None if it is on the border


class Excerpt(NamedTuple):
    evidence: Evidence
    players: Tensor  # (CANDIDATES,): how many play each candidate


def draw_clips(
    rng: np.random.Generator,
    model: Chamber,
    ensembles: Ensembles,
    rooms: Sequence[np.ndarray],
    tone: Tone,
    stereo: float,
    count: int,
) -> Iterator[Clip]:
    """The trunk knows these players, as it will not know a user's. So some get a stranger tone than in training."""
    window = clip_length(model.frames)
    ensembles, studio = ensembles.of_length(LEAD_IN + _WINDOWS * window), Studio(rng, _WINDOWS * window, rooms)
    for _ in tqdm(range(count), "Generating line-ups"):
        orchestras = 0 if model.strangeness is None else 4
        kind = pick(rng, ("silence", "orchestra", ensembles.draw_kind(rng)), (2, orchestras, 94))
        parts = ensembles.draw(rng, kind)
        dry = np.stack([part.samples for part in parts] or [np.zeros(ensembles.length, np.float32)])
        if len(parts) > 1 and rng.random() < 0.2:  # someone enters late
            dry[rng.integers(len(parts)), : round(rng.uniform(0.3, 0.8) * ensembles.length)] = 0
        stranger = rng.uniform(0.6, 1.6)
        strange_tone = tone._replace(
            colour=stranger * tone.colour, tilt=stranger * tone.tilt, saturation=2 * tone.saturation
        )
        take = studio.record(rng, dry, strange_tone, rng.random() < stereo)
        mix = take.players.sum(0) + take.noise
        mix = compress_lossily(rng, mix) if rng.random() < 0.1 else mix
        with torch.no_grad():
            windows = torch.from_numpy(mix)[None].to(model.device).split(window, -1)
            chunks = [ChunkFeatures(model.network(audio), float(audio.std()), 1.0) for audio in windows]
        players = {number: part for number, part in enumerate(parts) if part.instrument != NOISE}
        levels = torch.from_numpy(dry[list(players), LEAD_IN:]).view(len(players), _WINDOWS, window // 1024, 1024)
        # A look-alike counts as the player whom they stand in for, since a stranger's tone can mislead as much.
        listed = (
            part._replace(instrument=part.listed_as) if part.instrument in model.sources and part.listed_as else part
            for part in players.values()
        )
        classes = torch.tensor([class_of(part, model.sources) for part in listed], dtype=torch.long)
        playing = (levels.square().mean(-1) > 0.05**2).float().mean(-1)
        yield Clip(chunks, classes, playing, _strange_sound(kind, players.values(), model.sources))


def _strange_sound(kind: str, parts: Iterable[Part], sources: Sequence[str]) -> str | None:
    if kind in ("massed", "orchestra"):
        return "orchestra" if kind == "orchestra" else None
    unknown = {part.instrument for part in parts if class_of(part, sources) == len(sources)}
    return "harpsichord" if "harpsichord" in unknown else "unknown" if unknown else ""


def fit_to_clips(rng: np.random.Generator, model: Chamber, clips: Iterable[Clip]) -> None:
    """Fits the line-up network, and any network for strange sounds."""
    excerpts, windows = list[Excerpt](), list[tuple[Tensor, str]]()
    for clip in clips:
        if clip.strange_sound is not None:
            windows += [(describe_sound(chunk.notes), clip.strange_sound) for chunk in clip.chunks]
        if clip.strange_sound != "orchestra":
            excerpts += excerpts_of(rng, clip)
    if excerpts:
        fit_lineups(rng, model.lineup_network, excerpts, _likelier_in_life(model.sources).to(model.device))
    if model.strangeness is not None and windows:
        fit_strangeness(model.strangeness, windows)


def _likelier_in_life(sources: Sequence[str]) -> Tensor:
    """The log odds (classes,) by which each is commoner among users than in the clips, which have all about equally."""
    mean = np.mean([np.log(popularity(name)) for name in (*CHAMBER, *CHORDAL)])
    odds = [np.log(popularity(name)) - mean if name in (*CHAMBER, *CHORDAL) else 0 for name in (*sources, "")]
    return torch.tensor(odds, dtype=torch.float32)


def excerpts_of(rng: np.random.Generator, clip: Clip) -> Iterator[Excerpt]:
    for _ in range(_VARIANTS):
        length = rng.choice(_WINDOWS, p=(0.1, 0.15, 0.2, 0.55)) + 1
        first = rng.integers(_WINDOWS - length + 1)
        chunks = _misheard(rng, clip.chunks[first : first + length])
        who, heard = chunks[0].notes.who, clip.playing[:, first : first + length].mean(-1) > _LEAST_PLAYING
        players = clip.classes[heard].bincount(minlength=who.shape[-1]).to(who)
        # The truth must be among the candidates, and a wrong hint may put anyone else there.
        hinted = who.new_tensor(rng.random(len(players)) < _WRONGLY_HINTED)
        evidence = gather_evidence(chunks, 100 * players.clamp(max=1) + 20 * hinted)
        yield Excerpt(evidence, players[evidence.classes])


def _misheard(rng: np.random.Generator, chunks: list[ChunkFeatures]) -> list[ChunkFeatures]:
    """Makes the mistakes that unknown players cause: a look-alike gets a whole part, a passage or a register."""
    like, spread, sureness = chunks[0].notes.who, rng.uniform(0, _MOST_BIAS), rng.uniform(0.9, 1.4)
    whole, by_register, *by_passage = like.new_tensor(rng.normal(0, spread, (len(chunks) + 2, like.shape[-1])))
    period, phase, misheard = rng.uniform(12, 36), rng.uniform(0, 1), []
    for chunk, passage in zip(chunks, by_passage, strict=True):
        register = torch.sin(2 * torch.pi * (chunk.notes.pitch[..., None] / period + phase))
        who = sureness * (chunk.notes.who + 0.7 * whole + 0.7 * passage + register * by_register)
        misheard.append(chunk._replace(notes=chunk.notes._replace(who=who)))
    return misheard


def fit_lineups(
    rng: np.random.Generator, network: LineupNetwork, excerpts: Sequence[Excerpt], odds: Tensor | None = None
) -> None:
    """The network comes to favour each class by its log `odds` (classes,), beyond what the excerpts teach."""
    steps = _EPOCHS * len(excerpts) // _BATCH + 1
    optimiser = torch.optim.AdamW(network.requires_grad_(True).parameters(), weight_decay=0.05)
    for step in tqdm(range(steps), "Learning line-ups"):
        optimiser.param_groups[0]["lr"] = 5e-3 * min((step + 1) / 100, 1 - step / steps)
        batch = [excerpts[n] for n in rng.integers(len(excerpts), size=_BATCH)]
        wrong, miscounted = lineup_losses(network, batch, odds)
        optimiser.zero_grad()
        (wrong + miscounted).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 3)
        optimiser.step()
    network.requires_grad_(False)


def lineup_losses(network: LineupNetwork, excerpts: Sequence[Excerpt], odds: Tensor | None) -> tuple[Tensor, Tensor]:
    """The cross-entropy of the true line-up, and that of which of its instruments are doubled."""
    evidence = Evidence(*map(torch.stack, zip(*(excerpt.evidence for excerpt in excerpts), strict=True)))
    players = torch.stack([excerpt.players for excerpt in excerpts])
    present = players.clamp(max=1)
    truth = (LINEUPS.to(players)[None] == present[:, None]).sum(-1).eq(CANDIDATES).float().argmax(-1)
    scores, doubled = network(evidence)
    # Players are always made candidates, and others seldom. Unless that is allowed for, the network learns that a
    # candidate whom nobody hears is likely to play, and so believes any hint twice.
    offsets = -np.log(_WRONGLY_HINTED) * evidence.favoured - (0 if odds is None else odds[evidence.classes])
    scores = scores + offsets @ LINEUPS.to(scores).T
    doubled = doubled[torch.arange(len(truth)), truth]
    miscounted = F.binary_cross_entropy_with_logits(doubled, (players > 1).float(), present, reduction="sum")
    return F.cross_entropy(scores, truth), miscounted / len(truth)

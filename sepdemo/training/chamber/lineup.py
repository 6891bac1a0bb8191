"""Fits the line-up network to generated clips, once the trunk that it reads has been trained."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F
from tqdm import tqdm

from ...architectures.chamber.lineup_network import CANDIDATES, LINEUPS, Evidence, LineupNetwork, gather_evidence
from ...architectures.chamber.model import Chamber
from ...architectures.chamber.network import ChunkFeatures
from ..synthesis.effects import LEAD_IN, Studio, Tone, compress_lossily
from ..synthesis.ensembles import Ensembles
from .batches import clip_length

_WINDOWS, _VARIANTS = 4, 6  # in each clip; and the excerpts that are taken from it
_LEAST_PLAYING = 0.1  # of an excerpt: who plays for less is not part of its line-up
_MOST_BIAS = 2.0  # the deviation of the random logits in `_misheard`
_EPOCHS, _BATCH = 8, 32


class Clip(NamedTuple):
    chunks: list[ChunkFeatures]
    classes: Tensor  # (players,)
    playing: Tensor  # (players, windows): the part of each window in which each one sounds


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
        parts = ensembles.draw(rng) if rng.random() > 0.02 else []
        dry = np.stack([part.samples for part in parts] or [np.zeros(ensembles.length, np.float32)])
        if len(parts) > 1 and rng.random() < 0.2:  # someone enters late
            dry[rng.integers(len(parts)), : round(rng.uniform(0.3, 0.8) * ensembles.length)] = 0
        stranger = rng.uniform(0.6, 1.6)
        strange_tone = Tone(stranger * tone.colour, stranger * tone.tilt, 2 * tone.saturation)
        take = studio.record(rng, dry, strange_tone, rng.random() < stereo)
        mix = take.players.sum(0) + take.noise
        mix = compress_lossily(rng, mix) if rng.random() < 0.1 else mix
        with torch.no_grad():
            windows = torch.from_numpy(mix)[None].to(model.device).split(window, -1)
            chunks = [ChunkFeatures(model.network(audio), float(audio.std()), 1.0) for audio in windows]
        levels = torch.from_numpy(dry[: len(parts), LEAD_IN:]).view(len(parts), _WINDOWS, window // 1024, 1024)
        known = {name: index for index, name in enumerate(model.sources)}
        classes = torch.tensor([known.get(part.instrument, len(known)) for part in parts], dtype=torch.long)
        yield Clip(chunks, classes, (levels.square().mean(-1) > 0.05**2).float().mean(-1))


def excerpts_of(rng: np.random.Generator, clip: Clip) -> Iterator[Excerpt]:
    for _ in range(_VARIANTS):
        length = rng.choice(_WINDOWS, p=(0.1, 0.15, 0.2, 0.55)) + 1
        first = rng.integers(_WINDOWS - length + 1)
        chunks = _misheard(rng, clip.chunks[first : first + length])
        who, heard = chunks[0].notes.who, clip.playing[:, first : first + length].mean(-1) > _LEAST_PLAYING
        players = clip.classes[heard].bincount(minlength=who.shape[-1]).to(who)
        evidence = gather_evidence(chunks, 100 * players.clamp(max=1))  # the truth must be among the candidates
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


def fit_lineups(rng: np.random.Generator, network: LineupNetwork, excerpts: Sequence[Excerpt]) -> None:
    steps = _EPOCHS * len(excerpts) // _BATCH + 1
    optimiser = torch.optim.AdamW(network.requires_grad_(True).parameters(), weight_decay=0.05)
    for step in tqdm(range(steps), "Learning line-ups"):
        optimiser.param_groups[0]["lr"] = 5e-3 * min((step + 1) / 100, 1 - step / steps)
        wrong, miscounted = lineup_losses(network, [excerpts[n] for n in rng.integers(len(excerpts), size=_BATCH)])
        optimiser.zero_grad()
        (wrong + miscounted).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 3)
        optimiser.step()
    network.requires_grad_(False)


def lineup_losses(network: LineupNetwork, excerpts: Sequence[Excerpt]) -> tuple[Tensor, Tensor]:
    """The cross-entropy of the true line-up, and that of which of its instruments are doubled."""
    evidence = Evidence(*map(torch.stack, zip(*(excerpt.evidence for excerpt in excerpts), strict=True)))
    players = torch.stack([excerpt.players for excerpt in excerpts])
    present = players.clamp(max=1)
    truth = (LINEUPS.to(players)[None] == present[:, None]).sum(-1).eq(CANDIDATES).float().argmax(-1)
    scores, doubled = network(evidence)
    doubled = doubled[torch.arange(len(truth)), truth]
    miscounted = F.binary_cross_entropy_with_logits(doubled, (players > 1).float(), present, reduction="sum")
    return F.cross_entropy(scores, truth), miscounted / len(truth)

"""Turns ensembles into the tensors that `chamber` learns from."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import fft
from torch import Tensor

from ...architectures.chamber.harmonics import HOP, LOWEST, PITCHES, RATE, WINDOW
from ...core.instruments import CHAMBER
from ..synthesis.effects import LEAD_IN, Studio, Tone
from ..synthesis.ensembles import Ensembles
from ..synthesis.recordings import STEP
from ..synthesis.sampler import Part

CLASSES = len(CHAMBER) + 1  # the last is any other sound
STEMS = 5  # examples with fewer are padded with silent stems
_DENSE_BINS, _STRIDE = 256, 6  # above 2 kHz there is little energy, and scoring one bin in six is enough


class Batch(NamedTuple):
    mix: Tensor  # (batch, 1, samples)
    frequencies: Tensor  # (batch, bins) in hertz, of the bins that are scored
    power: Tensor  # (batch, frames, bins) of the mix, scaled up where one bin stands for several
    ideal: Tensor  # (batch, frames, STEMS, bins): the real mask that comes closest to each stem
    stem_power: Tensor  # (batch, STEMS)
    members: Tensor  # (batch, CLASSES, STEMS): which classes make up each stem
    roll: Tensor  # (batch, frames, PITCHES, CLASSES): how much of the frame each note fills
    detune: Tensor  # (batch, frames, PITCHES) in semitones
    labels: Tensor  # (batch, CLASSES)
    complete: Tensor  # (batch,)


def clip_length(frames: int) -> int:
    return (frames - 1) * HOP + WINDOW


def draw_batch(rng: np.random.Generator, ensembles: Ensembles, studio: Studio, size: int, tone: Tone) -> Batch:
    examples = [_example(rng, ensembles.draw(rng), studio, tone) for _ in range(size)]
    return Batch(*(torch.stack(field) for field in zip(*examples, strict=True)))


def _example(rng: np.random.Generator, parts: list[Part], studio: Studio, tone: Tone) -> Batch:
    dry = np.stack([part.samples for part in parts]) if parts else np.zeros((1, LEAD_IN + studio.length), np.float32)
    players, noise = studio.record(rng, dry, tone)
    classes = [CHAMBER.index(part.instrument) if part.instrument in CHAMBER else CLASSES - 1 for part in parts]
    roll, detune = _piano_roll(parts, classes, (studio.length - WINDOW) // HOP + 1)
    labels, complete, members = _hint(rng, sorted(set(classes)))
    stems = members[classes].T @ players[: len(parts)]
    mix = torch.from_numpy(players.sum(0) + noise)
    used = int(members.any(0).sum())
    signals = torch.cat([mix[None], torch.from_numpy(stems[:used])])
    bins = np.r_[:_DENSE_BINS, _DENSE_BINS + rng.integers(_STRIDE) : WINDOW // 2 : _STRIDE]
    scale = np.sqrt(np.where(bins < _DENSE_BINS, 1, _STRIDE) / WINDOW).astype(np.float32)
    spectra = fft.rfft((signals.unfold(-1, WINDOW, HOP) * torch.hann_window(WINDOW)).numpy()).take(bins, -1)
    real, imaginary = torch.from_numpy(spectra.real * scale), torch.from_numpy(spectra.imag * scale)
    powers = real * real + imaginary * imaginary
    ideal, stem_power = torch.zeros(powers.shape[1], STEMS, powers.shape[2]), torch.zeros(STEMS)
    ideal[:, :used] = ((real[1:] * real[0] + imaginary[1:] * imaginary[0]) / (powers[0] + 1e-12)).transpose(0, 1)
    stem_power[:used] = powers[1:].mean((1, 2))
    arrays = (members, roll, detune, labels, np.array(complete, np.float32))
    frequencies = torch.from_numpy(bins * np.float32(RATE / WINDOW)).float()
    return Batch(mix[None], frequencies, powers[0], ideal, stem_power, *map(torch.from_numpy, arrays))


def _hint(rng: np.random.Generator, present: list[int]) -> tuple[np.ndarray, bool, np.ndarray]:
    """Labels as people and pictures give them: whole, partial, naming someone who rests, unsure, or none."""
    labels, style = np.zeros(CLASSES, np.float32), rng.random()
    labels[present] = 1
    complete, soft = style < 0.55, style > 0.88
    if not complete:
        labels[-1] = 0
        if style < 0.8 and len(present) > 1:
            labels[rng.permutation(present)[: rng.integers(1, len(present))]] = 0
    absent = np.setdiff1d(np.arange(CLASSES - 1), present)
    extra = rng.permutation(absent)[: rng.integers(1, 3) * (soft or not labels.any() or rng.random() < 0.2)]
    if soft:
        labels *= rng.beta(3, 1.2, CLASSES).astype(np.float32)
    labels[extra] = rng.beta(1.2, 3, len(extra)) if soft else 1
    members = np.zeros((CLASSES, STEMS), np.float32)
    named = [index for index in present if labels[index]]
    members[named, range(len(named))] = 1
    if len(named) < len(present):
        members[labels == 0, len(named)] = 1  # the rest, whoever they are
    return labels * (style < 0.96), complete, members


def _piano_roll(parts: list[Part], classes: list[int], frames: int) -> tuple[np.ndarray, np.ndarray]:
    roll = np.zeros((frames, PITCHES, CLASSES), np.float32)
    offsets, weights = np.zeros((2, frames, PITCHES), np.float32)
    taps = np.arange(1, WINDOW // STEP)
    shape = np.hanning(WINDOW // STEP + 1)[taps] / 2.2
    steps = LEAD_IN // STEP + np.arange(frames)[:, None] * (HOP // STEP) + taps
    for part, index in zip(parts, classes, strict=True):
        for line in part.pitch:
            pitch = line[steps] - LOWEST
            frame, tap = np.nonzero((pitch > -0.5) & (pitch < PITCHES - 0.5))
            cell = np.rint(pitch[frame, tap]).astype(int)
            np.add.at(roll[..., index], (frame, cell), shape[tap])
            np.add.at(weights, (frame, cell), shape[tap])
            np.add.at(offsets, (frame, cell), shape[tap] * (pitch[frame, tap] - cell))
    roll = np.minimum(roll, 1)
    for delay, ringing in ((1, 0.3), (2, 0.08)):  # a note rings on, and its tail needs an owner too
        roll[delay:] = np.maximum(roll[delay:], ringing * roll[:-delay])
        offsets[delay:] += 1e-2 * offsets[:-delay]
        weights[delay:] += 1e-2 * weights[:-delay]
    return roll, offsets / (weights + 1e-6)

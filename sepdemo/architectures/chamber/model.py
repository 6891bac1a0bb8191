"""`chamber`: the note network, put to work on whole recordings."""

from collections.abc import Iterable, Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ...audio.masking import Spectrum
from ...conditioning import Condition
from ...conditioning.visual import AUDIO_EVIDENCE, Probabilities, assign_stems, distinct_stems, prefer_agreed
from ...core.instruments import CHAMBER
from ..base import Decoder, Plan, Separator
from ..layers import GROUP
from .harmonics import HOP, RATE, WINDOW, note_masks, thinned
from .lineup import ChunkFeatures, Lineup
from .network import NoteNetwork

_SURE, _UNHEARD = 0.7, 0.1  # the chance in a picture, and in the audio


class Chamber(Separator):
    sources, modes, sample_rate, grain = CHAMBER, ("none", "labels", "visual", "query"), RATE, HOP // 2
    overlap = 0.3

    def __init__(self, *, frames: int, **sizes: int) -> None:
        super().__init__()
        if frames < GROUP or frames % GROUP:
            raise ValueError(f"frames must be a multiple of {GROUP}")
        self.frames, self.chunk_grains = frames, 2 * frames - 1
        self.network = NoteNetwork(len(CHAMBER) + 1, **sizes)

    def hidden_matrices(self) -> Iterable[nn.Parameter]:
        hidden = ("grid_blocks", "note_in", "note_blocks", "label_blocks")
        return (p for name, p in self.network.named_parameters() if name.startswith(hidden) and p.ndim > 1)

    def extract_features(self, chunk: Tensor) -> ChunkFeatures:
        # Masks need twice the frame rate that the network learns at, so it runs twice, half a hop apart.
        padded = F.pad(chunk, (WINDOW // 2, WINDOW // 2))
        notes = self.network(torch.stack([padded[:, : -self.grain], padded[:, self.grain :]]))
        power = chunk.square().mean(0).view(-1, self.grain).mean(-1)
        return ChunkFeatures(notes, float(power.mean().sqrt()), float((power > 1e-6 * power.max()).float().mean()))

    def plan(self, features: Sequence[ChunkFeatures], condition: Condition) -> Plan:
        lineup = Lineup(self.network, features)
        if condition.player_probabilities:
            return _plan_by_sight(lineup, condition.player_probabilities)
        players = _indices(condition.labels) or sorted(lineup.detect())
        others_play = len(CHAMBER) in players or lineup.others_play(players)
        stems = tuple(CHAMBER[index] for index in players if index < len(CHAMBER))
        return Plan(stems, dict(zip(CHAMBER, lineup.confidence.tolist(), strict=False)), others_play)

    def ensemble_odds(self, features: ChunkFeatures) -> float:
        """Singers, guitars and pianos are the class of other sounds."""
        return -float(self.network.presence(features.notes)[:, -1].mean().clamp(-5, 5))

    def separate(self, features: ChunkFeatures, plan: Plan, chunk: Tensor, rate: int) -> Tensor:
        indices = _indices(plan.stems)
        labels = chunk.new_zeros(2, len(CHAMBER) + 1)
        labels[:, indices] = chunk.new_tensor([plan.certainty.get(name, 1.0) for name in plan.stems])
        who, comb = self.network.assign(features.notes, labels, chunk.new_full((2,), not plan.others_play))
        shares, pitch, comb = map(_interleave, (who.softmax(-1)[..., indices], features.notes.pitch, comb))
        spectrum = self._analyse(chunk, rate)
        hertz, nearest = thinned(spectrum.hertz)
        masks = shares.mT @ note_masks(pitch, comb, hertz)
        return torch.stack([spectrum.masked(mask.gather(1, nearest.expand(len(mask), -1))) for mask in masks.unbind(1)])

    def encode(self, chunks: Iterable[Tensor]) -> Tensor:
        latents = []
        for notes, level, _ in map(self.extract_features, chunks):
            latents.append(level * self.network.encode(notes, notes.salience.sigmoid().square()[..., None]).sum((0, 1)))
        return torch.stack(latents).sum(0)

    def mean_latents(self) -> Tensor:
        return self.network.class_latents[: len(CHAMBER)]

    def decoder(self, features: ChunkFeatures, chunk: Tensor, rate: int) -> Decoder:
        _, comb = self.network.assign(features.notes, chunk.new_zeros(2, len(CHAMBER) + 1), chunk.new_zeros(2))
        spectrum = self._analyse(chunk, rate)
        hertz, nearest = thinned(spectrum.hertz)
        masks = note_masks(_interleave(features.notes.pitch), _interleave(comb), hertz)

        def decode(latent: Tensor) -> Tensor:
            wanted = _interleave(self.network.match(features.notes, latent.expand(2, 1, -1)).sigmoid())
            return spectrum.masked((wanted.mT @ masks)[:, 0].gather(1, nearest.expand(len(masks), -1)))

        return decode

    def _analyse(self, chunk: Tensor, rate: int) -> Spectrum:
        return Spectrum(chunk, rate, chunk.shape[-1] // self.chunk_grains)


def _plan_by_sight(lineup: Lineup, seen: Sequence[Probabilities]) -> Plan:
    """A player whose picture is unclear, or shows an instrument that never sounds, gets one that nobody else has."""
    detected, presence = lineup.detect(), dict(zip(CHAMBER, lineup.confidence.tolist(), strict=False))
    evidence = {name: AUDIO_EVIDENCE * (1 if n in detected else presence[name] - 1) for n, name in enumerate(CHAMBER)}
    player_stems = prefer_agreed(
        assign_stems(seen, CHAMBER, evidence), seen, presence
    )  # detection may keep the wrong look-alike
    heard = [name for name in distinct_stems(player_stems) if presence[name] > _UNHEARD]
    unclaimed = [CHAMBER[index] for index in lineup.detect(_indices(heard))[len(heard) :] if index < len(CHAMBER)]
    for number, name in enumerate(player_stems):
        # A sure picture among too few is likelier of someone who rests than a mistake.
        stands = name in heard or (len(player_stems) < lineup.voices and seen[number].get(name or "", 0) > _SURE)
        if unclaimed and not stands:
            player_stems[number] = unclaimed.pop(0)
    stems = distinct_stems(player_stems)
    certainty = {name: 1 - (1 - max(each.get(name, 0) for each in seen)) * (1 - presence[name]) for name in stems}
    return Plan(stems, presence, lineup.others_play(_indices(stems)), tuple(player_stems), certainty)


def _indices(names: Iterable[str]) -> list[int]:
    return [CHAMBER.index(name) for name in names]


def _interleave(even_and_odd: Tensor) -> Tensor:
    return even_and_odd.transpose(0, 1).flatten(0, 1)

"""`chamber`: the note network, put to work on whole recordings."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ...audio.masking import Spectrum
from ...conditioning import Condition
from ...core.instruments import (
    FAMILIES,
    POLYPHONIC,
    VOCALS,
    VOICES,
    instrument_of,
    members_of,
    player_counts,
    player_number,
)
from ..base import Decoder, Decoders, FindsNotes, NoteFrames, Plan, Separator, Summarises, TakesQueries, Trainable
from ..layers import GROUP
from .harmonics import HOP, RATE, WINDOW, note_masks, thinned
from .lineup import Lineup
from .lineup_network import CANDIDATES, LineupNetwork
from .network import Assignment, ChunkFeatures, NoteNetwork, Notes
from .numbering import Voices, best_order, describe_voices, identify_players, player_shares
from .pinning import Slots, follow_pins, follow_score, score_evidence
from .planning import plan_by_ear, plan_by_labels, plan_by_sight
from .querying import player_keys, wanted_notes
from .refiner import REFINED_BINS, Refiner, harmonic_nearness
from .sight import Sight
from .strangeness import StrangenessNetwork

_IN_A_FAMILY = 0.05  # how much the name of a family says that any one member plays


class Chamber(FindsNotes, TakesQueries, Summarises, Trainable):
    modes, sample_rate, grain = ("none", "labels", "visual", "query"), RATE, HOP // 2
    overlap = 0.15

    def __init__(
        self, *, frames: int, instruments: Sequence[str], strangeness: bool, refiner: int, **sizes: Any
    ) -> None:
        """With `strangeness`, a network of its own notices music that it has no stems for.

        `refiner` is the width of the network that corrects the combs' masks, or 0 for none.
        """
        super().__init__()
        if frames < GROUP or frames % GROUP:
            raise ValueError(f"frames must be a multiple of {GROUP}")
        self.frames, self.chunk_grains = frames, 2 * frames - 1
        self.sources = tuple(instruments)
        voices = [index for index, name in enumerate(self.sources) if name in VOICES]
        self.network = NoteNetwork(len(self.sources) + 1, voices, **sizes)
        self.numbers_players = self.network.numbered
        self.families = tuple(name for name, members in FAMILIES.items() if set(members) <= set(self.sources))
        # These two are fitted after the trunk has been trained, so the training loop must leave them alone.
        self.strangeness = StrangenessNetwork(sizes["width"]).requires_grad_(False) if strangeness else None
        self._add_lineup_network()
        self.refiner = Refiner(refiner) if refiner else None

    def inherit(self, earlier: Separator) -> None:
        """An instrument that the earlier model lacks starts out as its class of other sounds."""
        if not isinstance(earlier, Chamber):
            raise RuntimeError("another architecture")
        known = {name: index for index, name in enumerate(earlier.sources)}
        self.network.inherit(earlier.network, [known.get(name, len(known)) for name in (*self.sources, "")])
        for name in ("refiner", "lineup_network") if self.sources == earlier.sources else ("refiner",):
            if (own := getattr(self, name, None)) and (trained := getattr(earlier, name, None)):
                own.load_state_dict(trained.state_dict())

    def hidden_matrices(self) -> Iterable[nn.Parameter]:
        hidden = ("network.grid_blocks", "network.note_", "network.label_blocks", "refiner.cells_in", "refiner.blocks")
        return (p for name, p in self.named_parameters() if name.startswith(hidden) and p.ndim > 1)

    def extract_features(self, chunk: Tensor) -> ChunkFeatures:
        # Masks need twice the frame rate that the network learns at, so it runs twice, half a hop apart.
        padded = F.pad(chunk, (WINDOW // 2, WINDOW // 2))
        notes = self.network(torch.stack([padded[:, : -self.grain], padded[:, self.grain :]]))
        power = chunk.square().mean(0).view(-1, self.grain).mean(-1)
        return ChunkFeatures(notes, float(power.mean().sqrt()), float((power > 1e-6 * power.max()).float().mean()))

    def plan(self, features: Sequence[ChunkFeatures], condition: Condition) -> Plan:
        plan = self._first_plan(features, condition)
        if condition.complete:
            plan = replace(plan, others_play=False)
        if self.strangeness is not None:
            plan = replace(plan, strange_sound=self.strangeness.judge(features))
        if not player_counts(plan.stems):
            return plan
        voices = [self._voices(chunk.notes, self._assign(chunk.notes, plan), plan) for chunk in features]
        return replace(plan, identities={name: identify_players([each[name] for each in voices]) for name in voices[0]})

    def summary(self, features: ChunkFeatures, chunk: Tensor) -> Tensor:
        """How many notes of each kind sound, how clear they are, and whether a singer or the like is among them."""
        notes = features.notes
        sounding, who = notes.salience.sigmoid(), notes.who.softmax(-1)
        voices = (sounding.square()[..., None] * who).sum(2).mean((0, 1))
        singers = (sounding.square() * (who @ self.network.sections[:, -1])).sum(-1, keepdim=True)
        sung_at_once = (singers - torch.arange(3).to(who)).clamp(0, 1).mean((0, 1))
        by_group = self._members([*POLYPHONIC, *FAMILIES]) @ voices
        clarity = [sounding.amax(-1).mean(), (sounding * (1 - sounding)).sum(-1).mean()]
        sure = (sounding * who.amax(-1)).sum() / sounding.sum()
        amounts = torch.cat([torch.stack([voices.sum(), voices[-1], *clarity, sure]), by_group, sung_at_once])
        other_sound = self.network.presence(notes)[:, -1].mean(0, keepdim=True).clamp(-8, 8)
        return torch.cat([(amounts + 0.01).log(), other_sound])

    def separate(self, features: ChunkFeatures, plan: Plan, chunk: Tensor, rate: int) -> Tensor:
        return self.separate_notes(features, plan, chunk, rate)[0]

    def pitches(self, features: ChunkFeatures) -> tuple[np.ndarray, np.ndarray]:
        notes = features.notes
        return _to_numpy(_interleave(notes.pitch)), _to_numpy(_interleave(notes.salience.sigmoid()))

    def separate_notes(
        self, features: ChunkFeatures, plan: Plan, chunk: Tensor, rate: int
    ) -> tuple[Tensor, NoteFrames]:
        notes, spectrum = features.notes, self._analyse(chunk, rate)
        time = torch.linspace(0, chunk.shape[-1] / rate, 2 * self.frames, device=chunk.device)
        if plan.score:
            classes = self._members([*plan.stems, ""])
            notes = notes._replace(who=notes.who + score_evidence(time.view(-1, 2).T, notes.pitch, plan.score, classes))
        assignment = self._assign(notes, plan)
        shares = self._stem_shares(notes, assignment, plan)
        shares = torch.cat([shares, (1 - shares.sum(-1, keepdim=True)).clamp(min=0)], -1)
        slots = heard = Slots(time, *map(_interleave, (notes.pitch, notes.salience.sigmoid(), shares, assignment.comb)))
        if plan.score:
            slots = follow_score(slots, plan.score)
        if plan.pins:
            slots = follow_pins(slots._replace(shares=slots.shares * (not plan.only_pins)), plan.pins)

        hertz, nearest = thinned(spectrum.hertz)
        by_note = note_masks(slots.pitch, slots.comb, hertz)
        shares = slots.shares[..., :-1]
        if plan.has_residual:  # the refiner needs to know whom the stems compete with
            shares = torch.cat([shares, (1 - shares.sum(-1, keepdim=True)).clamp(min=0)], -1)
        masks = (shares.mT @ by_note).transpose(0, 1)
        refined = self._refine(spectrum, masks[..., nearest[:REFINED_BINS]], shares, slots)
        signals = []
        for number, mask in enumerate(masks[: len(plan.stems)]):
            values = spectrum.values * mask.gather(1, nearest.expand(len(mask), -1))
            if refined is not None:
                values[..., :REFINED_BINS] = refined[number]
            signals.append(spectrum.signal(values))
        stems = torch.stack(signals)
        bins = (spectrum.values.real.square() + spectrum.values.imag.square()).mean(0)
        thinned_bins = torch.zeros_like(by_note[:, 0]).index_add_(1, nearest, bins)
        power = (by_note[:, : heard.pitch.shape[1]] @ thinned_bins[..., None])[..., 0]
        return stems, NoteFrames(*map(_to_numpy, (heard.pitch, heard.salience, power, heard.shares)))

    def encode(self, chunks: Iterable[Tensor]) -> Tensor:
        latents = []
        for notes, level, _ in map(self.extract_features, chunks):
            latents.append(level * self.network.encode(notes, notes.salience.sigmoid().square()[..., None]).sum((0, 1)))
        return torch.stack(latents).sum(0)

    def mean_latents(self) -> Tensor:
        return self.network.class_latents[: len(self.sources)]

    def decoder(self, features: ChunkFeatures, chunk: Tensor, rate: int) -> Decoder:
        return self.decoders_for([features])(features, chunk, rate)

    def decoders_for(self, features: Sequence[ChunkFeatures]) -> Decoders:
        plan = self._plan_for_queries(features)
        keys = player_keys(self.network, ((chunk, self._soloist_shares(chunk.notes, plan)) for chunk in features))
        return partial(self._decoder, plan, keys)

    def _add_lineup_network(self) -> None:
        if len(self.sources) < CANDIDATES - 1:
            raise ValueError(f"lineup needs at least {CANDIDATES - 1} instruments")
        self.lineup_network = LineupNetwork(len(self.sources) + 1).requires_grad_(False)

    def _plan_for_queries(self, features: Sequence[ChunkFeatures]) -> Plan:
        return self.plan(features, Condition())

    def _decoder(self, plan: Plan, keys: Tensor, features: ChunkFeatures, chunk: Tensor, rate: int) -> Decoder:
        """Each soloist's refined stem at the level that the query gives them, and a mask for how each note differs."""
        notes, network, spectrum = features.notes, self.network, self._analyse(chunk, rate)
        comb = network.assign(notes, chunk.new_zeros(2, len(self.sources) + 1), chunk.new_zeros(2)).comb
        hertz, nearest = thinned(spectrum.hertz)
        masks = note_masks(_interleave(notes.pitch), _interleave(comb), hertz)
        note_keys, shares = map(_interleave, (network.query_key(notes.features), self._soloist_shares(notes, plan)))
        stems = self.separate(features, plan, chunk, rate)[plan.soloists] if len(keys) else chunk[None][:0]

        def decode(latent: Tensor) -> Tensor:
            by_player = network.match_keys(keys, latent)
            gains = by_player.sigmoid()
            change = wanted_notes(network.match_keys(note_keys, latent), by_player, shares) - shares @ gains
            mask = (change[:, None] @ masks)[:, 0].gather(1, nearest.expand(len(masks), -1))
            return torch.tensordot(gains, stems, 1) + spectrum.masked(mask)

        return decode

    def _soloist_shares(self, notes: Notes, plan: Plan) -> Tensor:
        """(2, frames, notes, soloists), for a plan without numbered players."""
        return self._assign(notes, plan).who.softmax(-1) @ self._members(plan.stems)[plan.soloists].T

    def _first_plan(self, features: Sequence[ChunkFeatures], condition: Condition) -> Plan:
        network, pictured, labels = self.lineup_network, condition.player_probabilities, condition.labels
        if pictured:
            sight = Sight(pictured, self.sources)
            return plan_by_sight(Lineup(network, features, sight), self.sources, sight, pictured, self.numbers_players)
        if not labels:
            return plan_by_ear(Lineup(network, features), self.sources, condition.split_singers)
        sure = [_IN_A_FAMILY if instrument_of(label) in FAMILIES else 1 for label in labels]
        named = (self._members(labels) * torch.tensor(sure, device=self.device)[:, None]).amax(0)
        return plan_by_labels(Lineup(network, features, named), self.sources, labels)

    def _members(self, stems: Sequence[str]) -> Tensor:
        """Which classes each stem holds: (stems, classes)."""
        held = [members_of(stem, stems) for stem in stems]
        rows = [[name in members for name in (*self.sources, "")] for members in held]
        return torch.tensor(rows, dtype=torch.float32, device=self.device).view(len(stems), len(self.sources) + 1)

    def _assign(self, notes: Notes, plan: Plan) -> Assignment:
        certainty = notes.pitch.new_tensor([plan.certainty.get(name, 1.0) for name in (*self.sources, "")])
        labels, counts = certainty * self._members(plan.stems).sum(0).clamp(max=1), player_counts(plan.stems)
        players = notes.cell.new_tensor([counts.get(name, 0) for name in (*self.sources, "", VOCALS)]).expand(2, -1)
        complete = notes.pitch.new_full((2,), not plan.others_play)
        return self.network.assign(notes, labels.expand(2, -1), complete, players if counts else None)

    def _voices(self, notes: Notes, assignment: Assignment, plan: Plan) -> dict[str, Voices]:
        """Of each instrument whose players are numbered."""
        return {
            name: describe_voices(self.network, notes, player_shares(assignment, self._members([name])[0], count))
            for name, count in player_counts(plan.stems).items()
        }

    def _stem_shares(self, notes: Notes, assignment: Assignment, plan: Plan) -> Tensor:
        """Each stem's part of each note: (2, frames, notes, stems)."""
        instruments, voices, shares = assignment.who.softmax(-1), self._voices(notes, assignment, plan), []
        for stem, members in zip(plan.stems, self._members(plan.stems), strict=True):
            name, number = instrument_of(stem), player_number(stem)
            if number is None:
                shares.append(instruments @ members)
            else:
                order = best_order(voices[name], plan.identities[name])
                shares.append(player_shares(assignment, members, len(order))[..., order[number - 1]])
        return torch.stack(shares, -1)

    def _refine(self, spectrum: Spectrum, masks: Tensor, shares: Tensor, slots: Slots) -> Tensor | None:
        """The lowest bins of each stem's spectrum (stems, channels, frames, bins), if there are stems to compete."""
        if self.refiner is None or len(masks) < 2:
            return None
        mix, hertz = spectrum.values[..., :REFINED_BINS], spectrum.hertz[:REFINED_BINS]
        nearness = (shares.mT @ harmonic_nearness(slots.pitch, slots.salience, hertz)).transpose(0, 1)
        advance = torch.exp(2j * torch.pi * hertz * slots.time[2])
        # Like the trunk, it learnt at half of this frame rate.
        halves = [self.refiner(mix[:, n::2], masks[:, n::2], nearness[:, n::2], advance) for n in range(2)]
        return torch.stack(halves, 3).flatten(2, 3)

    def _analyse(self, chunk: Tensor, rate: int) -> Spectrum:
        return Spectrum(chunk, rate, chunk.shape[-1] // self.chunk_grains)


def _to_numpy(values: Tensor) -> np.ndarray:
    return values.detach().cpu().numpy()


def _interleave(even_and_odd: Tensor) -> Tensor:
    return even_and_odd.transpose(0, 1).flatten(0, 1)

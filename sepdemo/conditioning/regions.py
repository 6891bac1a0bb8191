"""Who plays when, as people give it, and what that does to the stems."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from ..audio.clip import Audio
from ..audio.masking import redistribute
from ..audio.scratch import blocks, zeros_like
from ..core.errors import SepdemoError
from ..core.instruments import parse_instrument
from ..formats.annotations import validate_annotation
from ..formats.label_files import read_label_file

_FADE = 0.02  # seconds, inside each end of a region


class Region(NamedTuple):
    start: float  # seconds
    end: float
    instrument: str


def read_regions(given: Any) -> tuple[Region, ...]:
    """From a label file, or from `(start, end, instrument)`. Boxes and single points in a file say nothing of when."""
    if isinstance(given, str | os.PathLike):
        marks = {
            place: each for place, each in read_label_file(Path(given)).annotations.items() if each.end > each.start
        }
    else:
        try:
            rows = {
                f"Region {n}": dict(zip(("start", "end", "label"), row, strict=True)) for n, row in enumerate(given, 1)
            }
        except (TypeError, ValueError) as error:
            raise SepdemoError(
                'regions has the wrong form. Give a file, or a list like [(0, 4.5, "violin")].'
            ) from error
        marks = {place: validate_annotation(fields, place) for place, fields in rows.items()}
    if not marks:
        raise SepdemoError("There are no regions. Give at least one, with a start, a later end and an instrument.")
    regions = []
    for place, mark in marks.items():
        try:
            regions.append(Region(mark.start, mark.end, parse_instrument(mark.label)))
        except SepdemoError as error:
            raise SepdemoError(f"{place}: {error}") from error
    return tuple(regions)


def check_regions(regions: Sequence[Region], mix: Audio) -> None:
    if late := [region for region in regions if region.start >= mix.seconds]:
        raise SepdemoError(
            f"A region starts at {late[0].start:g} s, but the mix ends at {mix.seconds:.1f} s. Give times in seconds."
        )


def apply_regions(stems: Mapping[str, np.ndarray], regions: Sequence[Region], mix: Audio) -> dict[str, np.ndarray]:
    """Silences each stem outside its regions, and shares what it had there among those who do play."""
    spans = [_spans([each for each in regions if each.instrument == name], mix) for name in stems]
    kept, freed = zeros_like(mix.samples, len(stems)), zeros_like(mix.samples)
    for block in blocks(freed):
        for stem, inside, own in zip(stems.values(), kept, spans, strict=True):
            inside[:, block] = stem[:, block] * _gate(own, block, mix)
            freed[:, block] += stem[:, block] - inside[:, block]
    gained = redistribute(Audio(freed, mix.rate), list(kept), _by_power)
    for block in blocks(freed):
        for inside, more, own in zip(kept, gained, spans, strict=True):
            inside[:, block] += more[:, block] * _gate(own, block, mix)
    return dict(zip(stems, kept, strict=True))


def _by_power(freed: Tensor, stems: Tensor) -> Tensor:
    """Complex (channels, frames, bins) and (stems, channels, frames, bins). A bin that nobody has goes by the frame."""
    power = (stems.real.square() + stems.imag.square()).sum(1)
    power = F.avg_pool2d(power, 3, 1, 1) + 1e-6 * power.mean(-1, keepdim=True)
    return freed * (power / power.sum(0).clamp(min=torch.finfo().tiny))[:, None]


def _spans(regions: Sequence[Region], mix: Audio) -> list[list[int]]:
    """First and last samples. Regions that touch are one, and a stem without any plays throughout."""
    length, spans = mix.samples.shape[1], list[list[int]]()
    for start, end in sorted(
        (round(each.start * mix.rate), min(length, round(each.end * mix.rate))) for each in regions
    ):
        if spans and start <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([start, end])
    return spans or [[0, length]]


def _gate(spans: Sequence[Sequence[int]], block: slice, mix: Audio) -> np.ndarray:
    """(block's samples,). It does not fade at the ends of the mix."""
    gate = np.zeros(block.stop - block.start, np.float32)
    for start, end in spans:
        if start < block.stop and end > block.start:
            places = np.arange(max(start, block.start), min(end, block.stop))
            rising = places - start if start else np.inf
            falling = end - 1 - places if end < mix.samples.shape[1] else np.inf
            fade = max(1, min(round(_FADE * mix.rate), (end - start) // 2) - 1)
            gate[places - block.start] = np.sin(np.pi / 2 * np.minimum(np.minimum(rising, falling) / fade, 1)) ** 2
    return gate

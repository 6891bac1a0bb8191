"""Matches numbered players with true stems. Which of two violinists is called the first must not change a score."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..audio.clip import total
from ..conditioning import COMBINED
from ..core.instruments import MAX_NUMBERED, instrument_of, numbered, player_counts
from .metrics import FLOOR, si_sdr

Stems = dict[str, np.ndarray]  # each (channels, samples)


def merge_players(stems: Mapping[str, np.ndarray], instruments: Collection[str]) -> Stems:
    """Sums the numbered players of these instruments, under the instrument's name."""
    groups: dict[str, list[np.ndarray]] = {}
    for name, samples in stems.items():
        groups.setdefault(instrument_of(name) if instrument_of(name) in instruments else name, []).append(samples)
    return {name: total(*group) if len(group) > 1 else group[0] for name, group in groups.items()}


def pair_players(stems: Mapping[str, np.ndarray], others: Mapping[str, np.ndarray]) -> Stems:
    """Names `stems` as `others` do: renumbered for the best mean SI-SDR, or summed where `others` have no numbers."""
    targets = {part: samples for name, samples in others.items() for part in name.split(COMBINED)}
    stems = merge_players(stems, targets)
    names: dict[str, str] = {}
    for instrument in player_counts(stems):
        own, theirs = ([name for name in group if instrument_of(name) == instrument] for group in (stems, targets))
        if not theirs:
            continue
        scores = [[si_sdr(targets[other], stems[name]) for other in theirs] for name in own]
        rows, columns = linear_sum_assignment(np.nan_to_num(np.array(scores, float), nan=FLOOR), maximize=True)
        names |= {own[row]: theirs[column] for row, column in zip(rows, columns, strict=True)}
        spare = (name for n in range(1, MAX_NUMBERED + 1) if (name := numbered(instrument, n)) not in theirs)
        names |= {name: next(spare) for name in own if name not in names}
    renamed = {names.get(name, name): samples for name, samples in stems.items()}
    return {name: renamed[name] for name in stems if name in renamed} | renamed  # in the order that they had

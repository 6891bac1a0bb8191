"""Energies of signals (channels, samples) of any length."""

from collections.abc import Mapping

import numpy as np

from .scratch import blocks


def dot(a: np.ndarray, b: np.ndarray) -> float:
    return sum((float(np.einsum("...i,...i", a[..., n], b[..., n], dtype=np.float64).sum()) for n in blocks(a)), 0.0)


def shares(parts: Mapping[str, np.ndarray]) -> dict[str, float | None]:
    """Each part's fraction of the energy of them all, or None if all are silent."""
    energies = {name: dot(samples, samples) for name, samples in parts.items()}
    total = sum(energies.values())
    return {name: energy / total if total else None for name, energy in energies.items()}

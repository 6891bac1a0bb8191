"""Geometry on the unit sphere, where the latents of queries lie."""

import numpy as np


def unit(vector: np.ndarray) -> np.ndarray:
    return (vector / max(float(np.linalg.norm(vector)), 1e-12)).astype(np.float32)


def slerp(start: np.ndarray, end: np.ndarray, alpha: float) -> np.ndarray:
    """The unit vector `alpha` of the way along the shortest arc between two."""
    start = start.astype(np.float64)
    end = end.astype(np.float64)
    along = start @ end / (start @ start)
    sideways = end - along * start
    angle = np.arctan2(np.linalg.norm(sideways), along)
    if np.linalg.norm(sideways) < 1e-6:  # equal or opposite: no arc is shorter than another, so always take one
        axis = np.eye(len(start))[np.abs(start).argmin()]
        sideways = axis - (axis @ start) * start
    return unit(np.cos(alpha * angle) * start + np.sin(alpha * angle) * unit(sideways))


def angular_weights(latent: np.ndarray, others: np.ndarray, power: float) -> np.ndarray:
    """Weights (count,) for the latents `others` (count, LATENT), which add up to 1.

    Each falls with the given power of its angle to `latent`.
    """
    weights = (np.arccos(np.clip(others @ latent, -1, 1), dtype=np.float64) + 1e-3) ** -power
    return weights / weights.sum()

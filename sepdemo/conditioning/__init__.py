"""Turns each kind of hint into one `Condition`."""

from dataclasses import dataclass

import numpy as np
from PIL import Image

TARGET = "target"  # the one stem that a query gives
COMBINED = "+"  # joins the labels of a stem that holds several


@dataclass(frozen=True, eq=False)
class Condition:
    labels: tuple[str, ...] = ()  # the stems to return; others may be playing too
    latent: np.ndarray | None = None  # of a query: a unit vector
    player_probabilities: tuple[
        dict[str, float], ...
    ] = ()  # for each player in the pictures, the chance of each instrument
    pictures: tuple[tuple[Image.Image, ...], ...] = ()  # for each player, their part of each frame, in order of time
    combined: bool = False  # the labels are to share one stem

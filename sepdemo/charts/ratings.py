"""The Listening test page's chart of mean opinion against SI-SDR."""

from collections import defaultdict
from collections.abc import Sequence
from html import escape

import numpy as np
from plotly import graph_objects as go

from ..annotation.ratings import SCALE_TITLES, SCALES, Rating
from .style import GRID, blank


def opinion_against_si_sdr(ratings: Sequence[Rating]) -> go.Figure:
    """A point for each excerpt that has a true stem to be scored against."""
    figure = blank("Mean opinion against SI-SDR")
    excerpts = defaultdict(list)
    for each in ratings:
        if each.si_sdr is not None:
            excerpts[f"{each.system}: {each.stem} in {each.clip}", each.si_sdr].append(each)
    for scale, colour, symbol in zip(SCALES, ("#7c3aed", "#0d9488"), ("circle", "diamond-open"), strict=True):
        figure.add_scatter(
            x=[score for _, score in excerpts],
            y=[float(np.mean([getattr(each, scale) for each in group])) for group in excerpts.values()],
            hovertext=[escape(title) for title, _ in excerpts],
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 10},
            name=SCALE_TITLES[scale],
        )
    figure.update_xaxes(title="SI-SDR (dB)", **GRID)
    return figure.update_yaxes(title="Mean opinion", range=[0.8, 5.2], **GRID).update_layout(height=320)

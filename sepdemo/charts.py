"""The Plotly charts of a query, and of the leaderboard."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
from plotly import graph_objects as go

from .engine import Progress
from .instruments import COLOURS, display_name
from .leaderboard import Entry
from .pipeline import Separation

Chart = dict[str, Any]  # Plotly's JSON. Building a Figure anew would take longer than the rest of a slider move.

_INK = "#7d8590"  # legible on light and on dark pages
_GRID = {"gridcolor": "rgba(125, 133, 144, 0.25)", "zeroline": False, "automargin": True, "fixedrange": True}
_MODE_MARKS = {
    "none": ("#64748b", "circle"),
    "labels": ("#7c3aed", "square"),
    "visual": ("#0d9488", "diamond"),
    "query": ("#e11d48", "triangle-up"),
}


class QueryCharts:
    def __init__(self, separation: Separation, slides: bool, progress: Progress) -> None:
        assert separation.arc is not None
        self._arc, self._atlas = separation.arc, separation.model.atlas
        self._map = self._draw_map(slides)
        alphas = np.linspace(0, 1, 11 if slides else 1)
        gains = separation.hearing.source_gains(np.array([self._arc.at(alpha) for alpha in alphas]), progress)
        self._shares = _draw_shares(alphas, gains)

    def map_at(self, alpha: float) -> Chart:
        if not self._atlas.examples:
            return self._map
        x, y = self._atlas.place(self._arc.at(alpha))
        ring = {"size": 17, "symbol": "circle-open", "color": "#e11d48", "line": {"width": 3}}
        here = {"x": [x], "y": [y], "mode": "markers", "marker": ring, "name": f"alpha {alpha:.2f}"}
        return self._map | {"data": [*self._map["data"], here | {"hoverinfo": "name", "showlegend": False}]}

    def shares_at(self, alpha: float) -> Chart:
        rule = {
            "type": "line",
            "x0": alpha,
            "x1": alpha,
            "y0": 0,
            "y1": 1,
            "yref": "paper",
            "line": {"color": "#e11d48"},
        }
        return self._shares | {"layout": self._shares["layout"] | {"shapes": [rule]}}

    def _draw_map(self, slides: bool) -> Chart:
        figure = _figure("Latent space (t-SNE)").update_xaxes(visible=False).update_yaxes(visible=False)
        for instrument in dict.fromkeys(example.instrument for example in self._atlas.examples):
            examples = [example for example in self._atlas.examples if example.instrument == instrument]
            x, y = zip(*(example.place for example in examples), strict=True)
            marker, names = {"color": COLOURS.get(instrument, _INK), "size": 6}, [example.name for example in examples]
            figure.add_scatter(
                x=x, y=y, mode="markers", marker=marker, name=display_name(instrument), text=names, hoverinfo="text"
            )
        if self._atlas.examples:
            x, y = zip(*(self._atlas.place(self._arc.at(alpha)) for alpha in np.linspace(0, 1, 41)), strict=True)
            plain = {"showlegend": False, "hoverinfo": "skip"}
            figure.add_scatter(x=x, y=y, mode="lines", line={"color": _INK, "dash": "dot"}, name="path", **plain)
            for name, end in (("Query", 0), ("Towards", -1))[: 1 + slides]:
                label = {"font": {"color": "white"}, "bgcolor": "#475569", "arrowcolor": _INK, "ax": 0, "ay": -28}
                figure.add_annotation(x=x[end], y=y[end], text=name, **label)
        return figure.to_dict()


def _draw_shares(alphas: np.ndarray, gains: dict[str, np.ndarray]) -> Chart:
    figure = _figure("Share of each source in the target")
    for name, values in gains.items():
        line = {"color": COLOURS.get(name, _INK)}
        figure.add_scatter(x=alphas.tolist(), y=values.clip(0, 1).tolist(), line=line, name=display_name(name))
    figure.update_xaxes(title="alpha", range=[-0.03, 1.03], **_GRID)
    return figure.update_yaxes(tickformat=".0%", range=[-0.04, 1.04], **_GRID).update_layout(showlegend=True).to_dict()


def quality_against_speed(entries: Sequence[Entry]) -> go.Figure:
    figure = _figure("Quality against speed").update_layout(height=380, legend_title="Mode")
    best = {entry.model: entry for entry in sorted(entries, key=lambda entry: entry.si_sdri or 0)}.values()
    for mode, (colour, symbol) in _MODE_MARKS.items():
        if rows := [entry for entry in entries if entry.mode == mode]:
            figure.add_scatter(
                x=[1 / entry.cost for entry in rows],
                y=[entry.si_sdri for entry in rows],
                text=[escape(entry.model) if entry in best else "" for entry in rows],
                hovertext=[escape(entry.model) for entry in rows],
                mode="markers+text",
                textposition="top center",
                marker={"color": colour, "symbol": symbol, "size": 10},
                cliponaxis=False,
                name=mode,
            )
    figure.update_xaxes(title="Times as fast as real time", type="log", **_GRID)
    return figure.update_yaxes(title="SI-SDRi (dB)", **_GRID)


def _figure(title: str) -> go.Figure:
    layout = {
        "title": {"text": title, "font": {"size": 14}, "x": 0.02},
        "template": "none",
        "font": {"color": _INK, "size": 11},
        "paper_bgcolor": "rgba(0, 0, 0, 0)",
        "plot_bgcolor": "rgba(0, 0, 0, 0)",
        "height": 280,
        "margin": {"l": 8, "r": 8, "t": 34, "b": 8},
        "legend": {"font": {"size": 10}, "tracegroupgap": 0},
    }
    return go.Figure(layout=layout)

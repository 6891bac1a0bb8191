"""The Compare page's charts: metrics as bars, a stem over time, and the matrix of leaks."""

from html import escape

from plotly import graph_objects as go

from ..core.instruments import colour_of, display_name
from ..evaluation.comparison import MEAN, Results
from ..evaluation.metrics import READOUTS, TITLES
from .style import GRID, INK, blank

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_MARKS = ("circle", "square", "diamond", "triangle-up", "x", "star", "cross")


def metric_bars(results: Results, key: str) -> go.Figure:
    figure = blank((TITLES | READOUTS)[key] + " (dB)" * results.scored)
    systems = list(results.with_baselines())
    for stem, rows in results.table().items():
        if stem != MEAN:
            values = [rows.get(system, {}).get(key) for system in systems]
            marker = {
                "color": colour_of(stem, INK),
                "opacity": [0.4 if s in results.baselines else 1 for s in systems],
            }
            figure.add_bar(x=list(map(escape, systems)), y=values, name=escape(display_name(stem)), marker=marker)
    figure.update_yaxes(tickformat=".0%" if key in ("share", "active") else "", **GRID)
    return figure.update_xaxes(**GRID).update_layout(height=320, showlegend=True)


def over_time(results: Results, stem: str) -> go.Figure:
    """One stem's SI-SDR or level over time. It keeps its colour, so the systems differ by dash and marker."""
    figure = blank(f"{'SI-SDR' if results.scored else 'Level'} of {escape(display_name(stem).lower())} over time")
    for group, colour, width in ((results.baselines, INK, 1), (results.systems, colour_of(stem, INK), 2)):
        for number, (title, found) in enumerate(group.items()):
            figure.add_scatter(
                x=results.times,
                y=found.over_time.get(stem, []),
                name=escape(title),
                mode="lines+markers" if group is results.systems else "lines",
                line={"color": colour, "width": width, "dash": _DASHES[number % len(_DASHES)]},
                marker={"symbol": _MARKS[number % len(_MARKS)], "size": 7, "maxdisplayed": 20},
            )
    figure.update_yaxes(title="dB" if results.scored else "dBFS", **GRID)
    return figure.update_xaxes(title="Seconds", **GRID).update_layout(height=320, showlegend=True)


def leak_matrix(results: Results, system: str) -> go.Figure:
    figure = blank(f"What went where: {escape(system)}")
    leaks = results.with_baselines()[system].leaks
    sources = list(next(iter(leaks.values()), ()))
    leaks = {name: leaks[name] for name in sources if name in leaks} | leaks  # so that right answers form a diagonal
    figure.add_heatmap(
        x=[escape(display_name(name)) for name in sources],
        y=[escape(display_name(name)) for name in leaks],
        z=[list(gains.values()) for gains in leaks.values()],
        zmin=0,
        zmax=1,
        colorscale=[[0, "#f5f3ff"], [1, "#5b21b6"]],
        showscale=False,
        texttemplate="%{z:.0%}",
        hovertemplate="%{z:.0%} of the true %{x} is in the stem %{y}<extra></extra>",
        xgap=2,
        ygap=2,
    )
    figure.update_yaxes(title="Separated stem", autorange="reversed", showgrid=False, **GRID)
    return figure.update_xaxes(title="True source", showgrid=False, **GRID).update_layout(height=320)

"""The Compare page's charts: metrics as bars, a stem over time, and the matrix of leaks."""

from html import escape

from plotly import graph_objects as go

from ..core.instruments import colour_of, display_name
from ..evaluation.comparison import MEAN, Results
from ..evaluation.metrics import READOUTS, TITLES
from .style import GRID, INK, blank

FRACTIONS = ("share", "active")  # the readouts that are shown as percentages

_LEAST_SHARE = 0.01
_SYSTEM_COLOURS = (
    "#7c3aed", "#f59e0b", "#0ea5e9", "#dc2626", "#16a34a", "#ec4899",
    "#a16207", "#2563eb", "#14b8a6", "#84cc16", "#c4b5fd", "#fb923c",
)  # fmt: skip
_DASHES = ("solid", "dash", "dot")
_MARKS = ("circle", "square", "diamond", "triangle-up", "x", "star", "cross")


def system_colour(number: int) -> str:
    return _SYSTEM_COLOURS[number % len(_SYSTEM_COLOURS)]


def metric_title(results: Results, key: str) -> str:
    return (TITLES | READOUTS)[key] + " (dB)" * results.scored


def worth_charting(results: Results, stem: str) -> bool:
    """Whether a stem is a true one, or has some sound in it. Some models return every instrument that they know."""
    if results.scored:
        return any(stem in found.over_time for found in results.systems.values())
    return any((found.readouts.get(stem, {}).get("share") or 0) >= _LEAST_SHARE for found in results.systems.values())


def charted_values(results: Results, key: str) -> dict[str, dict[str, float | None]]:
    """A metric by stem and then by system, without the stems that would leave an empty slot."""
    table = {stem: {title: row.get(key) for title, row in rows.items()} for stem, rows in results.table().items()}
    return {
        stem: row
        for stem, row in table.items()
        if any(row.get(title) is not None for title in results.systems)
        and (results.scored or worth_charting(results, stem))
    }


def metric_bars(results: Results, key: str) -> go.Figure:
    figure = blank(metric_title(results, key))
    systems = list(results.with_baselines())
    for stem, row in charted_values(results, key).items():
        if stem != MEAN:
            marker = {
                "color": colour_of(stem, INK),
                "opacity": [0.4 if s in results.baselines else 1 for s in systems],
            }
            values = [row.get(system) for system in systems]
            figure.add_bar(x=list(map(escape, systems)), y=values, name=escape(display_name(stem)), marker=marker)
    figure.update_yaxes(tickformat=".0%" if key in FRACTIONS else "", **GRID)
    return figure.update_xaxes(**GRID).update_layout(height=320, showlegend=True)


def over_time(results: Results, stem: str) -> go.Figure:
    """One stem's SI-SDR or level over time. Each system has its own colour and marker, and the baselines are grey."""
    figure = blank(f"{'SI-SDR' if results.scored else 'Level'} of {escape(display_name(stem).lower())} over time")
    for group in (results.baselines, results.systems):
        for number, (title, found) in enumerate(group.items()):
            grey = {"color": INK, "width": 1, "dash": _DASHES[number % len(_DASHES)]}
            figure.add_scatter(
                x=results.times,
                y=found.over_time.get(stem, []),
                name=escape(title),
                mode="lines+markers" if group is results.systems else "lines",
                line={"color": system_colour(number), "width": 2} if group is results.systems else grey,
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

"""The colours and the layout that all Plotly charts share."""

from plotly import graph_objects as go

INK = "#7d8590"  # legible on light and on dark pages
GRID = {"gridcolor": "rgba(125, 133, 144, 0.25)", "zeroline": False, "automargin": True, "fixedrange": True}


def blank(title: str) -> go.Figure:
    layout = {
        "title": {"text": title, "font": {"size": 14}, "x": 0.02},
        "template": "none",
        "font": {"color": INK, "size": 11},
        "paper_bgcolor": "rgba(0, 0, 0, 0)",
        "plot_bgcolor": "rgba(0, 0, 0, 0)",
        "height": 280,
        "margin": {"l": 8, "r": 8, "t": 34, "b": 8},
        "legend": {"font": {"size": 10}, "tracegroupgap": 0},
    }
    return go.Figure(layout=layout)

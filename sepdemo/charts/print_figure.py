"""A comparison as a Matplotlib bar chart that suits a printed paper."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.instruments import display_name
from ..evaluation.comparison import MEAN, Results
from ..evaluation.reports import BASELINES

_HATCHES = ("", "///", "...", "xxx")  # for print in grey
_FRAMES: dict[str, Any] = dict(zip(BASELINES.values(), ("dotted", "solid", "dashed"), strict=True))


def write_figure(results: Results, path: Path) -> Path:
    """Bars for each stem and system, as wide as a two-column page, with the baselines as lines across them."""
    key, title = ("si_sdr", "SI-SDR (dB)") if results.scored else ("share", "Share of the mix's energy")
    table = results.table()
    figure = Figure((7, 2.8), layout="constrained")
    axes = figure.subplots()
    places = np.arange(len(table))
    width = 0.8 / max(1, len(results.systems))

    def values(system: str) -> np.ndarray:
        return np.array([rows.get(system, {}).get(key) for rows in table.values()], float)

    for number, system in enumerate(results.systems):
        centres = places - 0.4 + (number + 0.5) * width
        hatch = _HATCHES[number % len(_HATCHES)]
        axes.bar(centres, values(system), width, label=_literal(system), hatch=hatch, edgecolor="black", linewidth=0.4)
    for name in results.baselines:
        axes.hlines(values(name), places - 0.45, places + 0.45, colors="black", linestyles=_FRAMES[name], label=name)
    axes.set_xticks(places, ["Mean" if stem == MEAN else _literal(display_name(stem)) for stem in table])
    axes.set_ylabel(title)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False, fontsize=8)
    figure.savefig(path, dpi=300)
    return path


def _literal(text: str) -> str:
    return text.replace("$", r"\$")

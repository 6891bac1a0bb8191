"""A comparison as Matplotlib figures that suit a printed paper: one metric as bars, or the spectrograms in a grid."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from PIL import Image

from ..core.instruments import display_name
from ..evaluation.comparison import MEAN, Results
from ..evaluation.reports import BASELINES
from .comparison import FRACTIONS, charted_values, metric_title, system_colour
from .spectrograms import COLOUR_MAP, RANGE, Spectrograms

_HATCHES = ("", "///", "...", "xxx")  # for print in grey
_FRAMES: dict[str, Any] = dict(zip(BASELINES.values(), ("dotted", "solid", "dashed"), strict=True))
_LEVEL_LABELS = 5  # more stems than this have their names slanted


def write_figure(results: Results, key: str, path: Path) -> Path:
    bar_figure(results, key).savefig(path, dpi=300)
    return path


def bar_figure(results: Results, key: str) -> Figure:
    """One metric for each stem and system, as wide as a two-column page, with the baselines as lines across."""
    table = charted_values(results, key)
    figure = Figure((7, 2.8), layout="constrained")
    axes = figure.subplots()
    places = np.arange(len(table))
    width = 0.8 / max(1, len(results.systems))

    def values(system: str) -> np.ndarray:
        return np.array([row.get(system) for row in table.values()], float)

    for number, system in enumerate(results.systems):
        centres = places - 0.4 + (number + 0.5) * width
        look: dict[str, Any] = {"color": system_colour(number), "hatch": _HATCHES[number % len(_HATCHES)]}
        axes.bar(centres, values(system), width, label=_literal(system), edgecolor="black", linewidth=0.4, **look)
    for name in results.baselines:
        axes.hlines(values(name), places - 0.45, places + 0.45, colors="black", linestyles=_FRAMES[name], label=name)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    names = ["Mean" if stem == MEAN else _literal(display_name(stem)) for stem in table]
    axes.set_xticks(places, names, fontsize=8, **(slant if len(table) > _LEVEL_LABELS else {}))
    axes.set_ylabel(metric_title(results, key))
    if key in FRACTIONS:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False, fontsize=8)
    return figure


def write_spectrogram_grid(
    pictures: Mapping[str, Mapping[str, Path]], scale: Spectrograms, seconds: float, path: Path
) -> Path:
    """`pictures` has the files that `scale` drew, by their column's title and then by their row's stem."""
    stems = list(dict.fromkeys(stem for column in pictures.values() for stem in column))
    figure = Figure((1.2 + 1.7 * len(pictures), 0.7 + 1.1 * len(stems)), layout="constrained")
    grid = figure.subplots(len(stems), len(pictures), sharex=True, sharey=True, squeeze=False)
    for (title, column), cells in zip(pictures.items(), grid.T, strict=True):
        cells[0].set_title(_literal(title), fontsize=8)
        cells[-1].set_xlabel("Seconds", fontsize=7)
        for stem, axes in zip(stems, cells, strict=True):
            with Image.open(column[stem]) as picture:
                axes.imshow(np.asarray(picture.convert("RGB")), extent=(0, seconds, 0, 1), aspect="auto")
            axes.tick_params(labelsize=6)
    for stem, axes in zip(stems, grid[:, 0], strict=True):
        axes.set_ylabel(f"{_literal(display_name(stem))} (kHz)", fontsize=8)
        axes.set_yticks(list(scale.ticks.values()), [f"{hertz / 1000:g}" for hertz in scale.ticks])
    bar = figure.colorbar(ScalarMappable(Normalize(scale.top - RANGE, scale.top), COLOUR_MAP), ax=grid, pad=0.01)
    bar.set_label("dBFS", fontsize=7)
    bar.ax.tick_params(labelsize=6)
    figure.savefig(path, dpi=200)
    return path


def _literal(text: str) -> str:
    return text.replace("$", r"\$")

"""A comparison's results as files: CSV, JSON, and a figure for a paper."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .comparing import MEAN, Results
from .instruments import display_name
from .metrics import READOUTS, TITLES
from .reports import BASELINES
from .text import csv_bytes

_HATCHES = ("", "///", "...", "xxx")  # for print in grey
_FRAMES: dict[str, Any] = dict(zip(BASELINES.values(), ("dotted", "solid", "dashed"), strict=True))


def columns(results: Results) -> dict[str, str]:
    return TITLES if results.scored else READOUTS


def write_csv(results: Results, path: Path) -> Path:
    lines: list[list[object]] = [["stem", "system", *columns(results)]]
    for stem, rows in results.table().items():
        for system, row in rows.items():
            lines.append([stem, system, *(value and round(value, 3) for value in map(row.get, columns(results)))])
    path.write_bytes(csv_bytes(lines))
    return path


def write_json(results: Results, path: Path) -> Path:
    path.write_text(json.dumps({"table": results.table(), **asdict(results)}, allow_nan=False), encoding="utf-8")
    return path


def write_figure(results: Results, path: Path) -> Path:
    """Bars for each stem and system, as wide as a two-column page, with the baselines as lines across them."""
    key, title = ("si_sdr", "SI-SDR (dB)") if results.scored else ("share", "Share of the mix's energy")
    table, figure = results.table(), Figure((7, 2.8), layout="constrained")
    axes, places, width = figure.subplots(), np.arange(len(table)), 0.8 / max(1, len(results.systems))

    def values(system: str) -> np.ndarray:
        return np.array([rows.get(system, {}).get(key) for rows in table.values()], float)

    for number, system in enumerate(results.systems):
        centres, hatch = places - 0.4 + (number + 0.5) * width, _HATCHES[number % len(_HATCHES)]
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

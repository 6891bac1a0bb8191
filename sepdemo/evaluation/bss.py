"""SDR, SIR and SAR by BSS Eval version 4, as museval computes them."""

import functools
import importlib.util
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ..core.errors import SepdemoError
from ..core.progress import stop_if_cancelled

_TAPS = 512  # of museval's distortion filters
_RIDGE = 1e-11  # of each signal's energy
_MAX_SIGNALS = 16  # sources times channels; the cost grows with its cube


@functools.cache
def _museval_metrics() -> ModuleType:
    """`import museval` fails without a system FFmpeg, which its metrics never use. So this loads that file alone."""
    package = importlib.util.find_spec("museval")
    if package is None or package.origin is None:
        raise SepdemoError("SDR, SIR and SAR need museval. Install it with `pip install museval`.")
    spec = importlib.util.spec_from_file_location("museval_metrics", Path(package.origin).with_name("metrics.py"))
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    # One call can take minutes, nearly all of it in these transforms, so they are where a cancel can stop it.
    transforms = {name: _cancellable(getattr(module.scipy.fftpack, name)) for name in ("fft", "ifft")}
    vars(module).update(
        _any_source_silent=lambda sources: not sources.any((1, 2)).all(),  # its own adds the channels, which may cancel
        scipy=SimpleNamespace(fftpack=SimpleNamespace(**transforms)),
        fftconvolve=_cancellable(module.fftconvolve),
    )
    vars(module)["np"] = SimpleNamespace(**{**vars(np), "linalg": SimpleNamespace(solve=_solve)})
    return module


def _solve(correlations: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Fits the distortion filters, also where a source's channels are copies, as a centred bass in stereo has.

    museval turns to least squares there, which takes minutes, and on NumPy 2.4 fails. A slight ridge gives the same.
    """
    ridge = _RIDGE * np.diag(correlations) + _RIDGE**2 * np.trace(correlations)
    return np.linalg.solve(correlations + np.diag(ridge), targets)


def _cancellable(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        stop_if_cancelled()
        return function(*arguments, **options)

    return call


def bss_eval(
    references: Mapping[str, np.ndarray],
    estimates: Mapping[str, np.ndarray],
    interferers: Sequence[np.ndarray],
    rate: int,
    only_sdr: bool = False,
) -> dict[str, dict[str, float]]:
    """SDR, SIR and SAR of each estimate, as medians over one-second windows. No signal may be silent.

    The result is empty where BSS Eval cannot tell: too short a clip, or too many signals.
    SDR does not depend on the distortion filters, so `only_sdr` skips nearly all the work.
    """
    if not estimates:
        return {}
    sources = [*references.values(), *interferers]
    estimated_sources = [estimates.get(name, reference) for name, reference in references.items()] + list(interferers)
    truth, estimated = _independent_channels(np.stack(sources), np.stack(estimated_sources))
    count, length, channels = truth.shape
    if (count * channels > _MAX_SIGNALS and not only_sdr) or length < 2 * _TAPS * count * channels:
        return {}  # in a short clip the filters could fit anything, and would flatter
    # museval skips each window in which any source rests. If that leaves none, the whole clip is one window.
    for window in (min(rate, length), length):
        with np.errstate(divide="ignore", invalid="ignore"):
            sdr, _, sir, sar, _ = _museval_metrics().bss_eval(
                truth, estimated, window=window, hop=window, filters_len=1 if only_sdr else _TAPS
            )
        if (kept := ~np.isnan(sdr).all(0)).any():
            ratios = {"sdr": sdr} if only_sdr else {"sdr": sdr, "sar": sar}
            if count > 1 and not only_sdr:
                ratios["sir"] = sir
            return {
                name: {key: float(np.median(values[index, kept])) for key, values in ratios.items()}
                for index, name in enumerate(references)
                if name in estimates
            }
    return {}


def _independent_channels(truth: np.ndarray, estimated: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rotates two of (sources, channels, samples) onto their principal axes, as (sources, samples, axes).

    An axis with no sound is dropped, which makes mono in a stereo file far quicker. A rotation changes no ratio.
    """
    covariance = sum(np.einsum("sct,sdt->cd", x, x, dtype=np.float64) for x in (truth, estimated))
    energies, axes = np.linalg.eigh(covariance)
    axes = axes[:, energies > 1e-9 * energies.max()]
    return truth.transpose(0, 2, 1) @ axes, estimated.transpose(0, 2, 1) @ axes

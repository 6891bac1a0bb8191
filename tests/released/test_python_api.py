"""The Python API of version 0.1. Later versions may add to it."""

import inspect

import numpy as np
import pytest
from conftest import tone

import sepdemo

DEFAULTS = {
    "model": None, "labels": None, "frame": None, "query": None, "towards": None, "alpha": 0.0, "regions": None,
    "refine": 0, "combine": False, "wiener": 0, "shifts": 0,
}  # fmt: skip
CARD_KEYS = """
format_version name description architecture settings parameters training instruments modes terms data scores published
"""
MODES = {
    "chamber": "none labels visual query", "song": "none labels visual query",
    "htdemucs": "none labels visual query", "htdemucs-6s": "none labels visual query",
    "conv-tasnet": "none labels", "cunet": "labels", "demucs": "none labels", "nmf": "labels",
    "query-unet": "labels query", "unet": "none labels", "unet-labels": "labels", "unet-motion": "visual",
    "unet-visual": "visual", "wave-unet": "none labels", "wave-unet-labels": "labels",
}  # fmt: skip
INSTRUMENTS = {
    "chamber": "violin viola cello double_bass flute oboe clarinet bassoon saxophone trumpet horn trombone tuba",
    "song": "vocals drums bass other",
}


def test_the_public_names_and_their_arguments():
    assert {"SepdemoError", "identify", "models", "separate"} <= set(sepdemo.__all__)
    (first, _), *others = inspect.signature(sepdemo.separate).parameters.items()
    defaults = {name: parameter.default for name, parameter in others}
    assert first == "mix" and defaults.items() >= DEFAULTS.items()
    assert inspect.Parameter.empty not in defaults.values()  # a new argument must be optional
    assert inspect.signature(sepdemo.identify).bind(image="photo.jpg").args == ("photo.jpg",)


def test_the_shipped_models_keep_their_names_modes_and_instruments():
    cards = {card["name"]: card for card in sepdemo.models()}
    for name, modes in MODES.items():
        assert set(cards[name]) >= set(CARD_KEYS.split()), name
        assert set(cards[name]["modes"]) >= set(modes.split()), name
    for name, instruments in INSTRUMENTS.items():
        assert set(cards[name]["instruments"]) >= set(instruments.split())


@pytest.mark.parametrize(
    ("hints", "model", "stems"),
    [
        ({"labels": ["Violin", "French horn"]}, "chamber", ["violin", "horn"]),
        ({"regions": [(0, 0.5, "cello")], "wiener": 1}, "chamber", ["cello"]),
        ({"labels": "drums,bass", "combine": True, "shifts": 2}, "song", ["drums+bass"]),
        ({"query": "vocals", "towards": (0, 0.5), "alpha": 0.5, "refine": 1}, "song", ["target"]),
        ({"model": "song"}, "song", ["vocals", "drums", "bass", "other"]),
    ],
)
def test_a_result_has_named_stems_that_sum_to_the_mix_with_the_residual(hints, model, stems):
    mix = np.stack([tone(440, harmonics=4), tone(220, harmonics=4)])
    result = sepdemo.separate((mix, 16000), **hints)
    assert (result.model, list(result.stems), result.sample_rate) == (model, stems, 16000)
    parts = [*result.stems.values(), result.residual]
    assert {(part.shape, part.dtype.name) for part in parts} == {(mix.shape, "float32")}
    np.testing.assert_allclose(sum(parts), mix, atol=1e-5)
    assert isinstance(result.nearest, dict) and len(result.nearest) == (5 if "query" in hints else 0)


def test_bad_input_raises_the_public_error():
    with pytest.raises(sepdemo.SepdemoError, match="violin"):
        sepdemo.separate((tone(), 16000), labels=["violn"])

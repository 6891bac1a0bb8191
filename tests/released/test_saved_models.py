"""Models that version 0.1 saved still load, and separate as they did.

That version trained each folder in `models/` from the recipe of the same name, and wrote `expected.npz`: a mix at
16 kHz, and the stems that it gave for each hint below. Never make them again with newer code.
"""

from pathlib import Path

import numpy as np
import pytest

import sepdemo

MODELS = Path(__file__).parent / "models"
HINTS = {
    "my-chamber": {
        "labels": {"labels": ["flute", "cello"]},
        "name": {"query": "cello"},
        "span": {"query": (0.0, 0.5), "towards": "flute", "alpha": 0.4},
    },
    "my-song": {
        "none": {},
        "name": {"query": "drums"},
        "span": {"query": (0.0, 0.5), "towards": "bass", "alpha": 0.4},
    },
}


@pytest.mark.parametrize(("name", "hint"), [(name, hint) for name in HINTS for hint in HINTS[name]])
def test_a_saved_model_gives_the_stems_that_it_gave(name, hint):
    with np.load(MODELS / name / "expected.npz") as stored:
        arrays = {key: array.astype(np.float32) for key, array in stored.items()}
    expected = {key.split(".")[1]: array for key, array in arrays.items() if key.startswith(f"{hint}.")}

    result = sepdemo.separate((arrays["mix"], 16000), model=MODELS / name, **HINTS[name][hint])

    assert (result.model, list(result.stems)) == (name, list(expected))
    for stem, samples in expected.items():  # within 40 dB, which leaves room for float16 and for other processors
        assert np.linalg.norm(result.stems[stem] - samples) < 0.01 * np.linalg.norm(samples), stem


def test_saved_models_join_the_zoo(monkeypatch):
    monkeypatch.setenv("SEPDEMO_MODELS", str(MODELS))
    cards = {card["name"]: card for card in sepdemo.models()}
    assert (cards["my-chamber"]["architecture"], cards["my-song"]["architecture"]) == ("chamber", "song")
    assert len(cards["my-chamber"]["instruments"]) == 13

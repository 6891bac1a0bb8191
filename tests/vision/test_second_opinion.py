"""How two readings of a picture become one. The second network's answers are made up."""

import pytest
import torch
from PIL import Image
from timm.data import ImageNetInfo

from sepdemo import SepdemoError
from sepdemo.core.instruments import CHAMBER
from sepdemo.vision import second_opinion
from sepdemo.vision.players import is_clear

INSTRUMENTS = (*CHAMBER, "guitar", "bass", "piano", "drums", "vocals")
PICTURE = Image.new("RGB", (8, 8))
TUBA, DOUBLE_BASS, CELLIST, FLUTIST, WINE_GLASS = "n02804252", "n02803934", "n09903501", "n10098245", "n03372549"


@pytest.fixture(autouse=True)
def _available(monkeypatch):
    monkeypatch.setattr(second_opinion, "_unavailable", False)


def reading(**probabilities):
    return dict.fromkeys(INSTRUMENTS, 0.0) | probabilities


def reconsidered(monkeypatch, first, second):
    row = torch.tensor([[second.get(synset, 0.0) for synset in ImageNetInfo("imagenet-21k-goog").label_names()]])
    monkeypatch.setattr(second_opinion, "imagenet_21k", lambda *_: row)
    return second_opinion.reconsidered([first], [PICTURE])[0]


@pytest.mark.parametrize(
    ("first", "second", "likeliest"),
    [
        pytest.param(reading(trumpet=0.6, tuba=0.2), {TUBA: 0.6}, "tuba", id="a class that ImageNet-1k lacks"),
        pytest.param(reading(cello=0.8, double_bass=0.2), {DOUBLE_BASS: 0.6}, "double_bass", id="a look-alike"),
        pytest.param(reading(piano=0.05), {CELLIST: 0.5}, "cello", id="only the second sees anything"),
        pytest.param(reading(violin=0.8), {WINE_GLASS: 0.9}, "violin", id="only the first does"),
    ],
)
def test_the_two_readings_decide_together(monkeypatch, first, second, likeliest):
    both = reconsidered(monkeypatch, first, second)
    assert max(both, key=both.get) == likeliest and is_clear(both) and sum(both.values()) < 1 + 1e-6


def test_agreement_is_never_as_sure_as_a_name_that_a_person_gave(monkeypatch):
    assert 0.95 < reconsidered(monkeypatch, reading(flute=1.0), {FLUTIST: 1.0})["flute"] < 1


def test_a_picture_in_which_neither_sees_an_instrument_stays_unclear(monkeypatch):
    assert not is_clear(reconsidered(monkeypatch, reading(flute=0.1), {WINE_GLASS: 0.9, FLUTIST: 0.05}))


def test_every_name_is_a_class():
    found = second_opinion._to_instruments().sum(0).tolist()
    assert all(count >= len(names) for count, names in zip(found, second_opinion._CLASSES.values(), strict=True))


def test_offline_the_first_reading_stands_and_the_download_is_tried_once(monkeypatch, caplog):
    def offline(*_):
        raise SepdemoError("Cannot download it.")

    monkeypatch.setattr(second_opinion, "imagenet_21k", offline)
    for _ in range(2):
        assert second_opinion.reconsidered([reading(flute=0.9)], [PICTURE]) == [reading(flute=0.9)]
    assert caplog.text.count("Cannot download it.") == 1

"""Wiener filtering, the shift trick, and combined stems."""

import numpy as np
import pytest
from conftest import tone

import sepdemo
from sepdemo.audio.clip import Audio
from sepdemo.audio.wiener import wiener
from sepdemo.evaluation.metrics import si_sdr


@pytest.mark.parametrize("pans", [([1], [1]), ([1, 1], [1, 1]), ([1, -1], [1, -1]), ([1, 0.2], [0.3, 1])])
def test_wiener_filtering_removes_leaks_and_keeps_the_sum(pans):
    low, high = (np.float32(pan)[:, None] * tone(hertz) for pan, hertz in zip(pans, (200, 900), strict=True))
    leaky = [0.75 * low + 0.25 * high, 0.25 * low + 0.75 * high]
    once, twice = (wiener(Audio(low + high, 16000), leaky, iterations) for iterations in (1, 2))
    assert si_sdr(low, once[0]) == pytest.approx(20 * np.log10(9), abs=1)  # powers in the ratio of 9 to 1
    assert si_sdr(low, twice[0]) > si_sdr(low, once[0]) + 5
    np.testing.assert_allclose(twice.sum(0), low + high, atol=2e-3)


def test_shifts_stay_aligned_and_repeat_exactly(duo):
    mix = (duo.mix.samples[:, :100_000], duo.mix.rate)
    plain, shifted, again = (sepdemo.separate(mix, labels=["cello"], shifts=n).stems["cello"] for n in (0, 3, 3))
    assert 15 < si_sdr(plain, shifted) < 80
    np.testing.assert_array_equal(shifted, again)


def test_options_apply_to_a_query_and_survive_silence():
    result = sepdemo.separate((np.zeros((2, 999)), 8000), query="cello", wiener=2, shifts=2)
    assert result.stems["target"].shape == (2, 999) and not result.stems["target"].any()


def test_combined_labels_are_one_stem(trio):
    mix = (trio.mix.samples[:, :100_000], trio.mix.rate)
    apart, joined = (sepdemo.separate(mix, labels="flute, bassoon", combine=each).stems for each in (False, True))
    assert list(joined) == ["flute+bassoon"]
    np.testing.assert_allclose(joined["flute+bassoon"], apart["flute"] + apart["bassoon"], atol=1e-6)
    assert trio.joined(joined).stems.keys() == {"clarinet", "flute+bassoon"}


@pytest.mark.parametrize(
    ("options", "cause"), [({"wiener": 3}, "0 to 2"), ({"shifts": 1.5}, "whole number"), ({"combine": True}, "labels")]
)
def test_a_bad_option_names_the_cause(options, cause):
    with pytest.raises(sepdemo.SepdemoError, match=cause):
        sepdemo.separate((tone(), 16000), **options)

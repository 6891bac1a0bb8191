import numpy as np
import pytest

from sepdemo.architectures.song.bands import RATE
from sepdemo.training.synthesis.sequencer import Track
from sepdemo.training.synthesis.vocal_production import compress, produce, transpose

NOTE = np.sin(2 * np.pi * 440 * np.arange(RATE) / RATE).astype(np.float32)


def test_compression_halves_the_decibels_between_a_loud_and_a_soft_note():
    loud, soft = compress(np.concatenate([NOTE, NOTE / 4]), 0.5).reshape(2, -1)[:, RATE // 2 :]
    assert loud.max() == pytest.approx(1, abs=0.02) and soft.max() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("semitones", [-12, 4, 7])
def test_a_harmony_has_its_pitch_and_keeps_time_with_the_lead(semitones):
    before, sung, after = transpose(np.pad(NOTE, RATE), semitones, RATE // 10).reshape(3, -1)
    assert np.abs(np.fft.rfft(sung)).argmax() == pytest.approx(440 * 2 ** (semitones / 12), rel=0.03)
    assert not before.any() and not after[RATE // 10 + 1 :].any()


def test_production_spreads_some_takes_and_neither_alters_the_original_nor_fills_silence():
    rng, take = np.random.default_rng(0), Track("vocals", "someone", NOTE.copy())
    produced = [produce(rng, take) for _ in range(30)]
    assert all(each.samples.shape == NOTE.shape and each.samples.dtype == np.float32 for each in produced)
    assert 10 < sum(each.side is not None for each in produced) < 30
    np.testing.assert_array_equal(take.samples, NOTE)
    assert not any(produce(rng, take._replace(samples=0 * NOTE)).samples.any() for _ in range(30))

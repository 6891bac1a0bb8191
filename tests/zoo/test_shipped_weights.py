"""The committed weights really separate. The limits sit a little under what they score."""

import numpy as np
import pytest
from conftest import EXAMPLES
from scipy import signal

import sepdemo
from sepdemo import zoo
from sepdemo.audio.clip import Audio, resample
from sepdemo.audio.decode import audio_files
from sepdemo.evaluation.metrics import level, si_sdr
from sepdemo.evaluation.pieces import read_piece
from sepdemo.separation.routing import summarise


@pytest.mark.parametrize(
    ("name", "least"), [("violin_and_cello", 16), ("wind_trio", 10), ("brass_quartet", 7), ("choir", 5), ("song", 2.8)]
)
def test_labels_separate_the_examples(name, least):
    piece = read_piece(audio_files(EXAMPLES / name))
    stems = sepdemo.separate(piece.mix, labels=list(piece.stems)).stems
    assert np.mean([si_sdr(truth, stems[player]) for player, truth in piece.stems.items()]) > least


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*/mixture.flac")), ids=lambda file: file.parent.name)
def test_the_audio_chooses_the_model(file):
    assert sepdemo.separate(file).model == {"song": "song", "choir": "chamber+song"}.get(file.parent.name, "chamber")


def test_an_instrumental_has_almost_no_vocals(song):
    backing = song.mix.samples - song.stems["vocals"]
    assert level(sepdemo.separate((backing, 44100), model="song").stems["vocals"]) < level(backing) - 15


def test_cymbals_and_sibilants_go_to_their_stems(song):
    def top(samples):
        return signal.sosfilt(signal.butter(10, 8000, "high", fs=44100, output="sos"), samples)

    truths = {name: song.stems[name] / top(song.stems[name]).std() for name in ("drums", "vocals")}
    stems = sepdemo.separate((sum(truths.values()), 44100), model="song").stems
    for name, truth in truths.items():  # equally loud up there, so the mix scores 0 dB for each
        assert si_sdr(top(truth), top(stems[name])) > 2


def test_mode_none_returns_only_those_who_play(duo, trio):
    for piece in (duo, trio):
        assert sepdemo.separate(piece.mix).stems.keys() == piece.stems.keys()


def test_players_who_are_not_named_stay_in_the_residual(trio):
    result = sepdemo.separate(trio.mix, labels=["bassoon"])
    assert si_sdr(trio.stems["bassoon"], result.stems["bassoon"]) > 8
    assert si_sdr(trio.stems["flute"] + trio.stems["clarinet"], result.residual) > 8


def test_a_named_player_who_is_absent_gets_almost_nothing(duo):
    stems = sepdemo.separate(duo.mix, labels=["violin", "cello", "trumpet"]).stems
    assert level(stems["trumpet"]) < level(duo.mix.samples) - 20


def test_a_player_who_enters_late_is_found(duo, trio):
    late = duo.stems["violin"]
    mix = np.concatenate([trio.stems["bassoon"]] * 4 + [trio.stems["bassoon"] + late], 1)
    stems = sepdemo.separate((mix, 44100), model="chamber").stems
    assert stems.keys() == {"bassoon", "violin"}
    assert si_sdr(late, stems["violin"][:, -late.shape[1] :]) > 8


def test_noise_is_no_instrument():
    assert sepdemo.separate((np.random.default_rng(0).normal(0, 0.1, 80000), 16000), model="chamber").stems == {}


@pytest.mark.parametrize(("name", "model"), [("wind_trio", "chamber"), ("song", "song")])
def test_leading_silence_changes_neither_the_model_nor_the_line_up(name, model):
    mix = read_piece(audio_files(EXAMPLES / name)).mix
    late = sepdemo.separate((np.pad(mix.samples, ((0, 0), (50 * mix.rate, 0))), mix.rate))
    assert late.model == model and late.stems.keys() == sepdemo.separate(mix).stems.keys()


def test_a_short_clip_gives_much_the_stems_that_it_has_in_a_loop(song):
    clip = song.mix.samples[:, 2 * 44100 : 4 * 44100]
    alone, looped = (sepdemo.separate((np.tile(clip, count), 44100), model="song").stems for count in (1, 4))
    assert np.mean([si_sdr(looped[name][:, : clip.shape[1]], stem) for name, stem in alone.items()]) > 9


def test_two_violins_get_a_stem_each_and_the_first_is_the_higher(duo):
    lower = duo.stems["violin"]
    higher = resample(lower, 44100, 29433)[:, 9000:]  # a fifth up, and out of step
    lower = lower[:, : higher.shape[1]]
    stems = sepdemo.separate((higher + lower, 44100), labels=["violin_1", "violin_2"]).stems
    assert si_sdr(higher, stems["violin_1"]) > 3 and si_sdr(lower, stems["violin_2"]) > 3


def test_the_router_hears_the_notes_at_either_end_of_a_stretch(trio):
    models, rate = [zoo.load(name).separator for name in ("chamber", "song")], trio.mix.rate
    music, silence = trio.mix.samples[:, rate : 3 * rate], round(4.4 * rate)
    stretches = (np.pad(music, ((0, 0), padding)) for padding in ((0, silence), (silence, 0)))
    early, late = (float(summarise(*models, Audio(stretch, rate))[0].exp()) for stretch in stretches)
    assert early > 1 and late == pytest.approx(early, rel=0.2)  # the mean number of notes: three, for half of a chunk

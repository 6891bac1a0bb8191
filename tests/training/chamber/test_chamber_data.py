"""The mixes that `chamber` learns from, and the truth that comes with them."""

import mido
import numpy as np
import pytest
import torch
from conftest import tone

from sepdemo import SepdemoError
from sepdemo.architectures.chamber.harmonics import LOWEST
from sepdemo.core.instruments import CHAMBER
from sepdemo.training.chamber.batches import Examples, clip_length
from sepdemo.training.synthesis.choirs import Choirs
from sepdemo.training.synthesis.chords import perform_chords, strum
from sepdemo.training.synthesis.effects import LEAD_IN, Studio, Tone, compress_lossily
from sepdemo.training.synthesis.ensembles import Ensembles
from sepdemo.training.synthesis.midi_scores import load_midi_scores
from sepdemo.training.synthesis.passages import Passages
from sepdemo.training.synthesis.recordings import track
from sepdemo.training.synthesis.roster import Roster
from sepdemo.training.synthesis.sampler import Note, Player, perform
from sepdemo.training.synthesis.scores import load_scores
from sepdemo.training.synthesis.solo_pieces import over_open_string

SOURCES = (*CHAMBER, "piano", "guitar")
LENGTH = 2 * clip_length(16)
PLAIN = Tone(0, 0)


def note(midi, harmonics, seconds=1.0):
    return tone(440 * 2 ** ((midi - 69) / 12), seconds, harmonics=harmonics)


@pytest.fixture(scope="module")
def roster():
    notes, solos = [], []
    for name, pitches, harmonics in (("flute", range(60, 96, 5), 2), ("cello", range(36, 76, 5), 9)):
        notes += [track(name, "someone", note(midi, harmonics), midi) for midi in pitches]
        solos.append(track(name, "duo", np.concatenate([note(midi, harmonics, 0.5) for midi in pitches[:6]])))
    for name in ("piano", "guitar"):
        notes += [track(name, "someone", note(midi, 3, 2), midi) for midi in range(36, 90, 6)]
    solos.append(track("piano", "phrases someone", note(48, 3, 4) + note(55, 3, 4) + note(64, 3, 4)))
    return Roster(notes, [], solos, LEAD_IN + LENGTH)


def ensembles_of(roster, scores=(), **kinds):
    return Ensembles(roster, Passages(list(scores), [], roster.length), kinds)


def batch_of(roster, size, stereo=0, **kinds):
    rng = np.random.default_rng(0)
    return Examples(ensembles_of(roster, **kinds), Studio(rng, LENGTH), PLAIN, SOURCES, 0, stereo).draw_batch(rng, size)


def test_a_held_note_is_in_tune_and_outlasts_its_sample():
    player = Player([Note.measure(track("oboe", "someone", note(69, 3, 0.6), 69))])
    part = perform(np.random.default_rng(0), player, np.array([[0, 48000, 71.0]]), 32000)
    assert np.abs(np.fft.rfft(part.samples[16000:])).argmax() == pytest.approx(494, rel=0.02)
    assert part.pitch[0, 10:-1] == pytest.approx(71, abs=0.4)


def test_every_note_of_a_chord_sounds_and_is_written_down(roster):
    chord = np.array([[0, 16000, pitch, 80.0] for pitch in (48, 52, 55, 58, 62, 65, 69, 73, 77, 80)])
    part = perform_chords(np.random.default_rng(0), roster.players["piano"][0][0], chord, 16000)
    assert sorted(part.pitch[part.pitch[:, 20] > 0, 20].round()) == chord[:, 2].tolist()
    spectrum = np.abs(np.fft.rfft(part.samples))
    for hertz in 440 * 2 ** ((chord[:, 2] - 69) / 12):
        assert spectrum[round(0.99 * hertz) : round(1.01 * hertz) + 1].max() > 0.05 * spectrum.max()


@pytest.mark.parametrize("seed", range(5))
def test_a_guitar_has_six_strings(seed):
    start, end, pitch, _ = strum(np.random.default_rng(seed), 64000, 7).T
    assert pitch.min() >= 40 and 1 <= max(((start <= time) & (time < end)).sum() for time in start) <= 6


def test_double_stops_are_left_untranscribed():
    assert track("violin", "solo", note(67, 6)).transcribed
    assert not track("violin", "solo", note(67, 6) + note(77, 6)).transcribed


def test_midi_files_keep_the_pedal_and_part_two_violins(tmp_path):
    file = mido.MidiFile(ticks_per_beat=1)  # two ticks a second
    piano, violins = file.add_track(), file.add_track()
    violins.append(mido.Message("program_change", channel=1, program=40))
    for _ in range(16):
        piano += [mido.Message("control_change", control=64, value=127), mido.Message("note_on", note=48)]
        piano += [mido.Message("note_off", note=48, time=1), mido.Message("control_change", control=64, time=3)]
        violins += [mido.Message("note_on", channel=1, note=pitch) for pitch in (64, 76)]
        violins += [mido.Message("note_off", channel=1, note=pitch, time=time) for pitch, time in ((64, 4), (76, 0))]
    file.save(tmp_path / "trio.mid")
    (tmp_path / "broken.midi").write_bytes(b"MThd")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path))
        (score,) = load_midi_scores(tmp_path, ["*.mid"])
        with pytest.raises(SepdemoError, match=r"broken\.midi.* as MIDI"):
            load_midi_scores(tmp_path, ["*.midi"])
    assert score.chords["piano"][1].tolist() == [2, 4, 48, 64]
    assert [set(voice[:, 2]) for voice in score.voices] == [{76}, {64}]


def test_ensembles_vary(roster, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    ensembles = ensembles_of(roster, load_scores({"bach": 2}), rendered=8, in_time=1, remixed=1, silence=1)
    rng = np.random.default_rng(0)
    drawn = [ensembles.draw(rng) for _ in range(250)]
    assert {len(parts) for parts in drawn} == {0, 1, 2, 3, 4, 5}
    gaps = {round(float(np.median(np.abs(parts[0].pitch - parts[1].pitch)))) for parts in drawn if len(parts) > 1}
    assert {0, 12} <= gaps


@pytest.mark.parametrize("kind", ["rendered", "section", "with_piano", "with_guitar", "in_time", "remixed", "recitals"])
def test_the_piano_roll_fits_the_sound_and_the_stems_make_the_mix(roster, kind):
    batch = batch_of(roster, 12, stereo=0.5, **{kind: 1})
    example, frame, cell = torch.nonzero(batch.roll.amax(-1) == 1, as_tuple=True)
    hertz = 440 * 2 ** ((LOWEST + cell + batch.detune[example, frame, cell] - 69) / 12)
    nearest = (batch.frequencies[example] - hertz[:, None]).abs().argmin(-1)
    assert (batch.power[example, frame, nearest] > batch.power[example, frame].mean(-1)).float().mean() > 0.9
    assert float((batch.ideal.sum(2) * batch.power).sum() / batch.power.sum()) == pytest.approx(1, abs=0.02)


def test_a_cellist_in_a_recital_uses_the_whole_range_and_double_stops(roster):
    rng, ensembles = np.random.default_rng(0), ensembles_of(roster, recitals=1).of_length(8 * 16000)
    cellists = [part for part, *_ in (ensembles.draw(rng) for _ in range(40)) if part.instrument == "cello"]
    lowest, highest = np.array([np.quantile(part.pitch[part.pitch > 0], (0.02, 0.98)) for part in cellists]).T
    assert 34.5 < lowest.min() < 38 and 74 < highest.max() < 80.5 and np.median(highest - lowest) > 18
    assert any(((part.pitch > 0).sum(0) == 2).mean() > 0.1 for part in cellists)


def test_a_solo_singer_is_mostly_heard_beside_players(roster):
    song = track("vocals", "someone", np.concatenate([tone(hertz, 0.6) for hertz in (220, 247, 277, 294, 330, 277)]))
    ensembles = Ensembles(roster, Passages([], [], roster.length), {"with_singer": 1}, Choirs([song], []))
    rng = np.random.default_rng(0)
    drawn = [[part.instrument for part in ensembles.draw(rng)] for _ in range(40)]
    assert all(names.count("vocals") == 1 for names in drawn)
    sizes = np.bincount([len(names) for names in drawn])
    assert len(sizes) == 4 and 0 < sizes[1] < sizes[2]


def test_an_open_string_rings_all_through_under_the_melody_and_is_in_tune_with_it():
    melody = np.c_[np.arange(20) * 4000, np.arange(1, 21) * 4000, 57.2 + np.arange(20) % 5]
    for seed in range(20):
        above, string = over_open_string(np.random.default_rng(seed), melody, "cello")
        assert set(string[:, 2].round(1)) in ({36.2}, {43.2}, {50.2}) and above[:, 2].min() > string[0, 2]
        assert [0, *string[:, 1]] == [*string[:, 0], 80000]


def test_numbered_players_go_from_high_to_low_and_have_a_stem_each(roster):
    batch = batch_of(roster, 16, section=1)
    time_at_pitch = batch.roll.sum(1) @ batch.track_number
    mean_pitch = torch.arange(80.0) @ time_at_pitch / (time_at_pitch.sum(1) + 1e-6)
    counts = batch.players.sum(-1)
    assert (counts >= 2).sum() > 6 and (mean_pitch.diff() <= 1e-3).all()
    assert torch.equal(batch.number_members.sum((1, 2)).long(), counts)


def test_a_real_piano_has_no_roll_but_a_share_of_each_pitch(roster):
    batch = batch_of(roster, 8, accompanied=1)
    assert not batch.roll[..., 0].any()
    assert batch.unwritten[0::2, ..., 0].amax((1, 2)).min() > 0.9
    assert not (batch.unwritten.any((1, 2)) & batch.roll.any((1, 2))).any()


def test_a_look_alike_plays_under_another_name_only_where_the_labels_are_complete():
    solos = [track(name, "phrases someone", note(67, 5, 4)) for name in ("violin", "viola")]
    batch = batch_of(Roster([track("violin", "someone", note(67, 5), 67)], [], solos, LEAD_IN + LENGTH), 60, remixed=1)
    renamed = (batch.track_class != batch.listed_class).any((1, 2))
    assert 0 < renamed.sum() < 20 and batch.complete[renamed].all()
    assert (batch.labels[renamed] >= batch.listed_class[renamed].amax(1)).all()


def test_two_guitarists_are_numbered(roster):
    assert (batch_of(roster, 32, with_guitar=1).players[:, SOURCES.index("guitar")] == 2).any()


def test_in_stereo_each_player_has_a_seat_of_their_own():
    rng, dry = np.random.default_rng(0), np.tile(note(69, 9, 1.0), (2, 1))
    studio = Studio(rng, 16000 - LEAD_IN)
    levels = 20 * np.log10([studio.record(rng, dry, PLAIN, stereo=True).players.std(-1) + 1e-6 for _ in range(40)])
    gaps = np.abs(np.diff(levels[..., 1] - levels[..., 0]))  # between the players' balances, in dB
    assert np.median(gaps) > 2 and gaps.min() < 0.3


def test_a_measured_room_echoes_when_it_did():
    response = np.zeros((1, 8000), np.float32)
    response[0, [0, 4000]] = 1, 0.5
    rng, click = np.random.default_rng(0), np.zeros((1, LEAD_IN + 16000), np.float32)
    click[0, LEAD_IN] = 1
    studio = Studio(rng, 16000, [response])
    echoes = [np.abs(studio.record(rng, click, PLAIN).players[0, 0, 3000:]).argmax() + 3000 for _ in range(30)]
    assert sum(min(abs(echo - delay) for delay in (3600, 4000, 4400)) < 5 for echo in echoes) > 8


@pytest.mark.parametrize(("halls", "least", "most"), [(0, 0, 8), (1, 36, 40)])
def test_a_hall_still_rings_after_a_fifth_of_a_second(halls, least, most):
    rng, click = np.random.default_rng(0), np.zeros((1, LEAD_IN + 16000), np.float32)
    click[0, LEAD_IN] = 1
    studio = Studio(rng, 16000)
    powers = [np.square(studio.record(rng, click, PLAIN._replace(halls=halls)).players[0, 0]) for _ in range(40)]
    assert least <= sum(power[3200:].sum() > 0.01 * power.sum() for power in powers) <= most


@pytest.mark.parametrize("seed", range(4))
def test_a_codec_keeps_the_mix_in_step_with_its_stems(seed):
    mix = note(57, 8) * np.hanning(16000).astype(np.float32) + note(66, 5)
    assert 0.9 < np.corrcoef(mix, compress_lossily(np.random.default_rng(seed), mix[None]))[0, 1] < 0.99999

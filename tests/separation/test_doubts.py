"""What is said about a result, from hand-made plans, so that no test hangs on a model's close call."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from conftest import ROOT, outcome_of, pictured, tone

import sepdemo
from sepdemo.architectures.base import Plan
from sepdemo.cli import main
from sepdemo.core.instruments import SONG, VOICES
from sepdemo.separation.chain import Chain
from sepdemo.separation.corrections import Outcome
from sepdemo.separation.doubts import find_doubts
from sepdemo.separation.hints import Hints, read_hints


def doubts_about(shares, *arguments, **fields):
    return find_doubts(outcome_of(shares, *arguments, **fields), shares)


def offers(doubt):
    return {correction.title: correction.hints.labels for correction in doubt.corrections}


@pytest.mark.parametrize("hints", [Hints(), read_hints("cello")])
def test_a_solo_is_not_scolded(hints):
    assert doubts_about({"cello": 0.999}, hints) == []


def test_a_sure_duo_and_a_singer_alone_raise_no_doubt():
    assert doubts_about({"violin": 0.6, "cello": 0.39}) == []
    song = Outcome(Chain.of("song"), Hints(), Plan(SONG))
    assert find_doubts(song, {"vocals": 0.99, "drums": 0, "bass": 0, "other": 0.01}) == []


def test_names_that_come_from_a_threshold_are_doubted_but_a_solo_among_them_is_not():
    fixed = Outcome(Chain.of("unet"), Hints(), Plan(("violin", "cello")))
    (only,) = find_doubts(fixed, {"violin": 0.99, "cello": 0.0})
    assert "only by how loud" in only.text


def test_an_unsure_name_says_between_what():
    (doubt,) = doubts_about({"violin": 0.5, "cello": 0.5}, alternatives={"violin": ("viola",)})
    assert "violin or viola" in doubt.text
    assert offers(doubt) == {"Change violin to viola": ("viola", "cello")}


def test_an_unlikely_player_can_be_removed():
    (doubt,) = doubts_about({"violin": 0.8, "horn": 0.2}, heard={"horn": 0.55})
    assert "55% sure" in doubt.text and offers(doubt) == {"Remove horn": ("violin",)}


def test_a_doubled_stem_offers_the_split():
    (doubt,) = doubts_about({"violin": 0.7, "cello": 0.3}, doubled=("violin",), overlooked=("viola",))
    assert offers(doubt) == {"Split violin into two players": ("violin_1", "violin_2", "cello")}


def test_a_player_left_in_the_residual_can_be_added():
    (doubt,) = doubts_about({"violin": 0.8}, heard={"flute": 0.4}, others_play=True)
    assert "20% of the sound stays in the residual" in doubt.text
    assert offers(doubt) == {"Add flute": ("violin", "flute"), "Separate it as a song": ()}


def test_a_player_who_may_be_hidden_in_the_other_stems_can_be_added():
    (doubt,) = doubts_about({"flute": 0.5, "bassoon": 0.5}, heard={"horn": 0.3}, overlooked=("horn",))
    assert "one more player, perhaps horn" in doubt.text
    assert offers(doubt) == {"Add horn": ("flute", "bassoon", "horn")}


def test_a_song_that_is_all_other_offers_the_other_model():
    outcome = Outcome(Chain.of("song"), Hints(), Plan(SONG))
    (doubt,) = find_doubts(outcome, {"vocals": 0.03, "drums": 0, "bass": 0.02, "other": 0.95})
    assert doubt.text.startswith("95% of the sound is in the stem other")
    assert [correction.chain.name for correction in doubt.corrections] == ["chamber", "song+chamber"]


def test_a_song_with_no_drums_and_little_singing_may_be_an_ensemble():
    outcome = Outcome(Chain.of("song"), Hints(), Plan(SONG))
    (doubt,) = find_doubts(outcome, {"vocals": 0.2, "drums": 0, "bass": 0, "other": 0.8})
    assert "may be an ensemble" in doubt.text and list(offers(doubt)) == ["Separate it as an ensemble"]
    assert find_doubts(outcome, {"vocals": 0.2, "drums": 0.1, "bass": 0, "other": 0.7}) == []


def test_chamber_says_that_it_was_given_a_song_but_not_of_an_ensemble(recwarn):
    sepdemo.separate(ROOT / "examples/brass_quartet/mixture.flac", model="chamber")
    assert not [warning for warning in recwarn if "singer or drums" in str(warning.message)]
    with pytest.warns(UserWarning, match="This seems to have a singer or drums"):
        sepdemo.separate(ROOT / "examples/song/mixture.flac", model="chamber")


def test_a_misplaced_song_offers_the_other_model_and_no_other_names():
    outcome = replace(outcome_of(["trombone", "guitar"], alternatives={"trombone": ("horn",)}), misplaced_song=True)
    (doubt,) = find_doubts(outcome, {"trombone": 0.5, "guitar": 0.5})
    assert [correction.chain.name for correction in doubt.corrections] == ["song"]


def test_one_full_stem_among_several_is_a_doubt():
    (doubt,) = doubts_about({"violin": 0.98, "viola": 0.02}, read_hints("violin, viola"))
    assert "98%" in doubt.text and offers(doubt) == {"Remove viola": ("violin",)}
    (doubt,) = doubts_about({"violin": 0.98}, read_hints("violin"), {"viola": 0.6}, others_play=True)
    assert offers(doubt) == {"Add viola": ("violin", "viola")}


def test_a_label_that_is_not_heard_offers_the_one_that_is():
    (doubt,) = doubts_about({"oboe": 0.4, "cello": 0.6}, read_hints("oboe, cello"), {"oboe": 0.2, "flute": 0.9})
    assert doubt.text.startswith("No oboe was heard") and "more like flute" in doubt.text
    assert offers(doubt) == {"Change oboe to flute": ("flute", "cello"), "Remove oboe": ("cello",)}


def test_a_residual_that_may_be_the_named_players_offers_to_share_it_out():
    unsure = {"others_play": True, "chance_of_others": 0.6}
    (doubt,) = doubts_about({"trombone": 0.4}, read_hints("trombone"), **unsure)
    assert "60% of the sound stays in the residual, and may well be more of the trombone" in doubt.text
    assert [(each.title, each.hints.complete) for each in doubt.corrections] == [("These are all the players", True)]


def test_a_stand_in_that_is_not_recognised_can_be_given_all_the_sound():
    (doubt,) = doubts_about(
        {"piano": 0.1}, read_hints("harpsichord"), {"piano": 0.1}, others_play=True, chance_of_others=1
    )
    assert list(offers(doubt)) == ["These are all the players"]


def test_one_player_of_several_raises_no_doubt():
    assert doubts_about({"cello": 0.3}, read_hints("cello"), {"flute": 1}, others_play=True, chance_of_others=1) == []


@pytest.mark.parametrize(
    ("sound", "words", "labels"),
    [
        ("orchestra", "an orchestra", [("strings", "woodwinds", "brass")]),
        ("harpsichord", "a harpsichord", [("flute", "piano")]),
        ("unknown", "an instrument that the model does not know", []),
    ],
)
def test_strange_sound_is_named_in_place_of_doubts_about_single_names(sound, words, labels):
    shares, plan = {"flute": 0.5, "guitar": 0.5}, {"strange_sound": sound, "alternatives": {"flute": ("oboe",)}}
    (doubt,) = doubts_about(shares, **plan)
    assert words in doubt.text and list(offers(doubt).values()) == labels
    assert doubts_about(shares, read_hints("flute, guitar"), **plan) == []


@pytest.mark.parametrize(
    ("heard", "offered"),
    [
        (VOICES, [VOICES]),
        (VOICES[:3], [VOICES, VOICES[:3]]),
        (("vocals_1", "vocals_2"), [("vocals_1", "vocals_2"), VOICES]),
    ],
)
def test_a_choir_offers_its_parts(heard, offered):
    outcome = Outcome(Chain.of("chamber", "song"), Hints(), Plan(SONG, voices=heard))
    (doubt,) = find_doubts(outcome, {"vocals": 0.99, "drums": 0, "bass": 0, "other": 0.01})
    assert list(offers(doubt).values()) == offered
    assert outcome.split_further("vocals").hints.labels == offered[0]


def test_a_part_that_rests_in_the_score_is_no_cause_for_doubt():
    shares, hints = {"soprano": 0.999, "tenor": 0.0}, read_hints("soprano, tenor")
    assert "Almost nothing was found for tenor" in doubts_about(shares, hints)[0].text
    assert find_doubts(replace(outcome_of(shares, hints), resting=("tenor",)), shares) == []


def test_removing_an_empty_player_renumbers_the_rest():
    shares = {"horn_1": 0.5, "horn_2": 0.001, "horn_3": 0.49}
    (doubt,) = doubts_about(shares, read_hints(list(shares)))
    assert offers(doubt) == {"Remove horn 2": ("horn_1", "horn_2")}
    assert outcome_of(["horn_1", "horn_2"]).drop("horn_1").hints.labels == ("horn",)


def test_numbering_warns_of_pianos_and_of_guessed_seats():
    (doubt,) = doubts_about({"piano_1": 0.5, "piano_2": 0.5}, read_hints("piano 1, piano 2"))
    assert "only split high notes from low" in doubt.text
    stems = ("violin_1", "violin_2")
    (doubt,) = doubts_about(dict.fromkeys(stems, 0.5), pictured("violin", "violin"), player_stems=stems)
    assert "is a guess" in doubt.text


def test_a_split_that_finds_nothing_says_so():
    chain, shares = Chain.of("song", "chamber"), dict.fromkeys(SONG, 0.25)
    (doubt,) = doubts_about(shares, Hints("labels", SONG, split="drums"), model=chain)
    assert doubt.text.startswith("No instrument was found in the stem drums")


def test_instruments_that_are_found_in_a_singers_stem_are_doubted_but_not_those_in_other():
    chain, shares = Chain.of("song", "chamber"), dict.fromkeys(SONG, 0.01) | {"oboe": 0.96}
    (doubt,) = doubts_about(shares, Hints("labels", SONG, split="vocals"), model=chain)
    assert "check that oboe really got into that stem" in doubt.text
    assert doubts_about(shares, Hints("labels", (*SONG, "oboe"), split="other"), model=chain) == []


def test_only_what_a_model_can_number_is_offered_twice():
    quartet = outcome_of([f"horn_{number}" for number in (1, 2, 3, 4)] + ["violin"])
    assert "horn" not in quartet.addable() and "violin" in quartet.addable()
    old = replace(outcome_of(["violin"]), chain=Chain.of(str(ROOT / "tests/released/models/my-chamber")))
    assert "violin" not in old.addable() and "cello" in old.addable()


def test_doubts_reach_python_and_the_command_line(tmp_path, capsys):
    with pytest.warns(UserWarning, match="This recording is silent"):
        sepdemo.separate((np.zeros(8000), 16000), labels="flute")
    soundfile.write(tmp_path / "tone.wav", tone(880, harmonics=3), 16000)
    assert main(["separate", str(tmp_path / "tone.wav"), "-o", str(tmp_path), "--labels", "flute,drums"]) == 0
    errors = capsys.readouterr().err
    assert "Chose the model song+chamber" in errors and "Almost nothing was found for drums" in errors


@pytest.mark.parametrize(
    ("share", "start"), [(0.0004, "Almost nothing"), (0.004, "Only 0.4%"), (0.006, None), (0.97, "97% of the sound")]
)
def test_a_quiet_target_is_not_called_empty(share, start):
    doubts = doubts_about({"target": share}, read_hints(query="snare"), model=Chain.of("song"))
    assert [doubt.text[: len(start or "")] for doubt in doubts] == ([start] if start else [])

"""The estimate of a stem's quality, on the examples, which it was not fitted on."""

import numpy as np
import pytest
from conftest import EXAMPLES, outcome_of

import sepdemo
from sepdemo.audio.decode import audio_files
from sepdemo.cli import main
from sepdemo.evaluation.metrics import si_sdr
from sepdemo.evaluation.pieces import read_piece
from sepdemo.evaluation.ranking import rank_systems, verdict
from sepdemo.separation.doubts import find_doubts
from sepdemo.separation.hints import read_hints
from sepdemo.separation.pipeline import qualities
from sepdemo.separation.quality.estimate import Quality, estimate_quality


def by_sound(stems, mix):
    return estimate_quality(stems, mix.samples - sum(stems.values()), mix.rate)


def about(decibels, *causes):
    return Quality(decibels - 2, decibels, decibels + 2, doubtful=decibels < 0, causes=causes)


@pytest.fixture(scope="module")
def separated(duo):
    return sepdemo.separate(duo.mix, labels=list(duo.stems))


def test_the_estimate_follows_the_true_score():
    pairs = []
    for name in ("violin_and_cello", "wind_trio", "brass_quartet", "choir", "song"):
        piece = read_piece(audio_files(EXAMPLES / name))
        result = sepdemo.separate(piece.mix, labels=list(piece.stems))
        pairs += [(result.quality[stem], si_sdr(truth, result.stems[stem])) for stem, truth in piece.stems.items()]
    estimated, true = np.transpose(pairs)
    assert np.abs(estimated - true).mean() < 3 and np.corrcoef(estimated, true)[0, 1] > 0.8


def test_a_solo_or_a_choir_that_is_all_in_one_stem_is_no_failure(duo):
    assert sepdemo.separate((duo.stems["cello"], 44100)).quality["cello"] > 12
    assert sepdemo.separate(EXAMPLES / "choir" / "mixture.flac").quality["vocals"] > 7


def test_another_tools_stems_score_less_the_more_they_leak(duo, separated):
    found = []
    for leak in (0, 0.4, 0.9):
        stems = {name: (1 - leak) * each + leak * duo.mix.samples / 2 for name, each in separated.stems.items()}
        found.append(by_sound(stems, duo.mix)["cello"].decibels)
    assert found[0] > found[1] + 2 > found[2] + 4


def test_the_level_and_the_channels_do_not_matter(duo, separated):
    faint = {name: np.repeat(samples, 2, 0) / 1000 for name, samples in separated.stems.items()}
    found = estimate_quality(faint, np.repeat(separated.residual, 2, 0) / 1000, duo.mix.rate)
    assert found["violin"][:3] == pytest.approx(by_sound(separated.stems, duo.mix)["violin"][:3], abs=0.1)


def test_a_spoilt_passage_is_marked_and_a_clean_stem_has_no_mark(duo, separated):
    stems, spoilt = {name: each.copy() for name, each in separated.stems.items()}, slice(3 * 44100, 5 * 44100)
    for samples in stems.values():
        samples[:, spoilt] = duo.mix.samples[:, spoilt] / 2
    ((start, end),) = by_sound(stems, duo.mix)["cello"].weak
    assert 2 < start < 4 < end < 6 and by_sound(separated.stems, duo.mix)["cello"].weak == ()


def test_a_result_that_is_worse_than_useless_is_doubted(trio):
    with pytest.warns(UserWarning, match="probably poor"):
        result = sepdemo.separate(trio.mix, model="nmf", labels=["violin", "viola", "cello"])
    assert np.mean(list(result.quality.values())) < 3


def test_a_unison_is_heard(trio):
    line = trio.stems["clarinet"]
    doubled = sepdemo.separate((line + np.roll(line, 1500, 1), 44100), labels=["clarinet_1", "clarinet_2"])
    assert "unison" in qualities(doubled)["clarinet_1"].causes


def test_it_cannot_tell_of_noise_silence_a_moment_or_an_empty_stem(duo):
    noise = np.random.default_rng(0).normal(0, 0.1, (1, 64000)).astype(np.float32)
    for mix in (noise, 0 * noise, duo.mix.samples[:, 44100:52100]):
        assert set(sepdemo.separate((mix, 16000), model="song").quality.values()) == {None}
    found = by_sound(duo.stems | {"tuba": 0 * duo.mix.samples}, duo.mix)
    assert [name for name, quality in found.items() if quality is None] == ["tuba"]


def test_a_doubted_stem_is_never_praised():
    assert Quality(-4, 14, 19, doubtful=True).word == "Doubtful"
    assert (about(14).word, about(-3).word) == ("Very good", "Poor")


def test_a_query_and_the_command_line_have_it(duo, tmp_path, capsys):
    assert sepdemo.separate(duo.mix, query="cello").quality["target"] > 8
    assert main(["separate", str(EXAMPLES / "violin_and_cello/mixture.flac"), "-o", str(tmp_path)]) == 0
    assert "Estimated SI-SDR of violin: very good" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("other", "causes", "strange", "words"),
    [
        ("flute", ("unison",), "", "in unison"),
        ("flute", ("echo",), "", "long echo"),
        ("violin", (), "", "viola and violin sound alike"),
        ("flute", (), "unknown", "does not know"),
        ("flute", (), "", "Add the score"),
    ],
)
def test_a_poor_stem_gets_a_doubt_with_its_cause(other, causes, strange, words):
    shares = {"viola": 0.5, other: 0.5}
    outcome = outcome_of(shares, read_hints(list(shares)), strange_sound=strange)
    (doubt,) = find_doubts(outcome, shares, {"viola": about(-2, *causes), other: about(9)})
    assert doubt.text.startswith("The stem viola is probably poor") and words in doubt.text
    assert find_doubts(outcome, shares, {"viola": about(4), other: None}) == []


@pytest.mark.parametrize(
    ("second", "said"),
    [
        ({"oboe": about(6), "horn": about(-1)}, "“a” is the best."),
        ({"oboe": about(9), "horn": about(8.5)}, "“a” and “b” are too close to call."),
        ({"oboe": about(15)}, "“a” is the best."),  # a clean stem does not make up for a missing one
        ({"oboe": about(29), "horn": about(-1)}, "“b” is the best. Even from “b”, do not trust horn."),
    ],
)
def test_systems_are_ranked_only_as_far_as_the_estimate_can_tell(second, said):
    ranks = rank_systems({"a": {"oboe": about(9), "horn": about(9)}, "b": second}, ["oboe", "horn"])
    assert verdict(ranks) == f"By the estimate, {said}"


def test_systems_that_cannot_be_judged_are_not_ranked():
    assert "listen to decide" in verdict(rank_systems({"a": {"oboe": None}, "b": {}}))

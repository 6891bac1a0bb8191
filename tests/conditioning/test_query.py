import numpy as np
import pytest
import torch
from conftest import EXAMPLES, tone
from hypothesis import given
from hypothesis import strategies as st

import sepdemo
from sepdemo import SepdemoError, zoo
from sepdemo.architectures.chamber.querying import wanted_notes
from sepdemo.charts.query import QueryCharts
from sepdemo.conditioning.latents import slerp, unit
from sepdemo.conditioning.query import Span, from_text
from sepdemo.evaluation.metrics import si_sdr
from sepdemo.separation.chain import Chain
from sepdemo.separation.hints import read_hints
from sepdemo.separation.pipeline import Separation

ALPHAS = np.linspace(0, 1, 6)


def direction(seed):
    return unit(np.random.default_rng(seed).standard_normal(32))


def target(mix, **options):
    return sepdemo.separate(mix, **options).stems["target"]


def test_slerp_by_hand():
    x, y = np.eye(2, dtype=np.float32)
    np.testing.assert_allclose(slerp(x, y, 1 / 3), [np.sqrt(3) / 2, 0.5], atol=1e-6)


@given(st.integers(0, 99), st.sampled_from(["other", "equal", "opposite", "nearly opposite"]), st.floats(0, 1))
def test_slerp_turns_steadily_from_one_end_to_the_other(seed, relation, alpha):
    start = direction(seed)
    ends = {"other": direction(100), "equal": start, "opposite": -start}
    end = ends.get(relation, unit(1e-5 * direction(100) - start))
    whole = 2 * np.arctan2(np.linalg.norm(start - end), np.linalg.norm(start + end))
    between = slerp(start, end, alpha)
    assert np.linalg.norm(between) == pytest.approx(1, abs=1e-5)
    assert between @ start == pytest.approx(np.cos(alpha * whole), abs=1e-4)
    assert between @ end == pytest.approx(np.cos((1 - alpha) * whole), abs=1e-4)


@pytest.mark.parametrize(
    ("text", "sound"),
    [("2-5", Span(2, 5)), (" 1:02.5 - 1:10s", Span(62.5, 70)), ("Sax", "saxophone"), ("hi-hat", "hi-hat")],
)
def test_text_is_a_span_or_a_name(text, sound):
    assert from_text(text) == sound


def test_a_name_a_clip_and_a_span_each_find_the_player(trio):
    solo = trio.stems["bassoon"][:, : 3 * 44100]
    mix = (np.concatenate([solo, trio.mix.samples[:, 3 * 44100 :]], 1), 44100)
    for query in ("Bassoon", (solo, 44100), (0, 3), [EXAMPLES / "wind_trio" / "bassoon.flac", "0-3"]):
        result = sepdemo.separate(mix, model="chamber", query=query)
        assert list(result.stems) == ["target"]
        assert si_sdr(trio.stems["bassoon"], result.stems["target"]) > 8


def test_a_name_is_nearly_as_good_as_the_labels(trio):
    labelled = sepdemo.separate(trio.mix, model="chamber", labels=list(trio.stems)).stems
    for name, truth in trio.stems.items():
        assert si_sdr(truth, target(trio.mix, model="chamber", query=name)) > si_sdr(truth, labelled[name]) - 1


def test_a_note_follows_its_player_unless_it_has_none():
    shares = torch.tensor([[1.0, 0], [0, 1], [0, 0], [0, 0]])
    wanted = wanted_notes(torch.tensor([-4.0, 4, 4, -4]), torch.tensor([8.0, -8]), shares)
    np.testing.assert_allclose(wanted, [1, 0, 1, 0], atol=0.03)


def test_a_query_for_a_sound_that_is_not_there_gives_little_and_says_so(duo, song):
    backing = song.mix._replace(samples=song.stems["drums"] + song.stems["bass"])
    for mix, query in ((duo.mix, "trumpet"), (backing, "vocals")):
        with pytest.warns(UserWarning, match="Almost nothing like the query"):
            assert target(mix, query=query).std() < 0.1 * mix.samples.std()


def test_a_query_that_the_encoder_takes_for_a_singer_still_finds_its_stem(song, monkeypatch):
    network = zoo.load("song").separator.network
    monkeypatch.setattr(network, "encode", lambda power: network.named_latents()[0])
    found = target(song.mix, model="song", query=(song.stems["drums"], song.mix.rate))
    assert si_sdr(song.stems["drums"], found) > si_sdr(song.stems["drums"], song.mix.samples) + 5


def test_the_doubts_follow_the_slider(duo):
    separation = Separation(duo.mix, Chain.of("chamber"), read_hints(query="cello", towards="trumpet"))
    assert not separation.doubts() and "Almost nothing" in separation.doubts(separation.at(1))[0].text


def test_several_sounds_are_averaged(song):
    both, halfway = (
        target(song.mix, query=["bass", "drums"]),
        target(song.mix, query="bass", towards="drums", alpha=0.5),
    )
    np.testing.assert_allclose(both, halfway, atol=1e-4)


@pytest.mark.parametrize(
    ("piece", "model", "first", "second"), [("song", "song", "vocals", "drums"), ("duo", "chamber", "violin", "cello")]
)
def test_the_slider_fades_steadily_without_the_trunk(request, monkeypatch, piece, model, first, second):
    piece, model = request.getfixturevalue(piece), zoo.load(model)
    separation = Separation(piece.mix, Chain((model,)), read_hints(query=first, towards=second), live=True)
    expected = target(piece.mix, query=first, towards=second, alpha=0.4)
    monkeypatch.setattr(model.separator, "extract_features", None)
    for slow in ("decoder", "decoders_for"):
        monkeypatch.setattr(model.separator, slow, None)
    outputs = [separation.at(alpha).stems["target"] for alpha in ALPHAS]
    np.testing.assert_allclose(outputs[2], expected, atol=1e-5)
    assert np.linalg.norm(np.diff(outputs, axis=0), axis=(1, 2)).max() < 0.5 * np.linalg.norm(outputs[-1] - outputs[0])
    ends = np.stack([outputs[0].ravel(), outputs[-1].ravel()], 1)
    cross_fade = ends @ np.linalg.lstsq(ends, outputs[2].ravel(), rcond=None)[0]
    assert si_sdr(cross_fade, outputs[2].ravel()) < 60

    charts = QueryCharts(separation, True)
    shares = {line["name"].lower(): line["y"] for line in charts.shares_at(0)["data"]}
    assert shares[first][0] > 0.7 > 0.2 > shares[first][-1] and shares[second][0] < 0.2 < 0.7 < shares[second][-1]
    for alpha, name in ((0, first), (1, second)):
        here = charts.map_at(alpha)["data"][-1]
        beside = min(model.atlas.examples, key=lambda dot: np.hypot(*np.subtract(dot.place, here["x"] + here["y"])))
        assert beside.instrument == name


def test_refining_queries_with_the_output(song):
    once = target(song.mix, query="drums")
    refined = target(song.mix, query="drums", refine=1)
    np.testing.assert_allclose(refined, target(song.mix, model="song", query=(once, 44100)), atol=1e-4)
    assert not np.allclose(refined, once, atol=1e-4)


@pytest.mark.parametrize("model", ["chamber", "song"])
def test_the_map_puts_each_instrument_beside_an_example_of_it(model):
    atlas = zoo.load(model).atlas
    places = np.array([example.place for example in atlas.examples])
    for name in {example.instrument for example in atlas.examples}:
        distances = np.linalg.norm(places - atlas.place(atlas.find(name)), axis=1)
        assert atlas.examples[distances.argmin()].instrument == name


@pytest.mark.parametrize(("stem", "places"), [("vocals", 1), ("drums", 1), ("bass", 2)])  # an organ is nearer this bass
def test_the_nearest_examples_can_be_queries_in_turn(song, stem, places):
    nearest = sepdemo.separate(song.mix, model="song", query=(song.stems[stem], 44100)).nearest
    name = next(iter(nearest))
    assert any(each.startswith(f"{stem}: ") for each in list(nearest)[:places])
    assert list(nearest.values()) == sorted(nearest.values())
    assert sepdemo.separate(song.mix, query=name).nearest[name] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"query": (np.zeros(8000), 16000)}, "query clip is silent"),
        ({"query": (np.full(8000, 0.1), 16000)}, "query clip is silent"),
        ({"query": (1.2, 1.8)}, "span from 1.2 to 1.8 s is silent"),
        ({"query": (1, 0.5)}, "no part of the mix"),
        ({"query": (0, float("nan"))}, "no part of the mix"),
        ({"query": "0-60"}, "from 0 to 2.0"),
        ({"query": []}, "no query"),
        ({"query": "violn"}, "Did you mean 'violin'"),
        ({"query": "vocals", "model": "chamber"}, "knows no sound called 'vocals'"),
        ({"query": "take.wav"}, "Cannot open 'take.wav'"),
        ({"query": 3}, "Cannot use this int"),
        ({"query": "flute", "alpha": 0.5}, "Give `towards`"),
        ({"query": "flute", "towards": "oboe", "alpha": 1.5}, "from 0"),
        ({"query": "flute", "towards": "oboe", "alpha": float("nan")}, "from 0"),
        ({"query": "flute", "refine": -1}, "whole number"),
        ({"query": "flute", "labels": ["oboe"]}, "one or the other"),
    ],
)
def test_a_bad_query_names_the_cause(options, cause):
    with pytest.raises(SepdemoError, match=cause):
        sepdemo.separate((np.concatenate([tone(), np.zeros(16000)]), 16000), **options)

"""The parts of `chamber` that follow from its notes: growing a network, numbering players, and the line-up."""

import numpy as np
import pytest
import torch
from conftest import tone
from torch.nn import functional as F

from sepdemo.architectures import build
from sepdemo.architectures.chamber.lineup import Lineup
from sepdemo.architectures.chamber.lineup_network import LINEUPS, LineupNetwork
from sepdemo.architectures.chamber.network import ChunkFeatures, Notes
from sepdemo.architectures.chamber.numbering import Voices, best_order, identify_players
from sepdemo.architectures.chamber.planning import plan_by_sight
from sepdemo.architectures.chamber.refiner import Refiner
from sepdemo.architectures.chamber.sight import Sight
from sepdemo.architectures.chamber.stereo import stereo_at_notes, stereo_image
from sepdemo.core.instruments import CHAMBER
from sepdemo.training.chamber.lineup import Clip, excerpts_of, fit_lineups, lineup_losses

SIZES = {"frames": 16, "notes": 4, "grid_width": 16, "grid_depth": 1, "width": 32, "depth": 1, "label_depth": 1}
GROWN = SIZES | {"instruments": [*CHAMBER, "piano", "guitar"], "dense_notes": 6, "numbered": True, "lineup": True}
GROWN |= {"stereo": True, "depth": 2, "label_depth": 2, "refiner": 4}


@torch.no_grad()
def test_a_grown_network_starts_where_the_earlier_one_ended():
    torch.manual_seed(0)
    earlier, grown, audio = build("chamber", SIZES), build("chamber", GROWN), torch.tensor(tone(seconds=1.2))
    grown.inherit(earlier)
    panned = torch.stack([audio, 0.3 * audio])[None, :, :17408]
    before, after = (model.network(panned).who.softmax(-1) for model in (earlier, grown))
    torch.testing.assert_close(after[..., :13], before[..., :13])
    torch.testing.assert_close(after[..., 13:].sum(-1), before[..., 13])

    shrunk = build("chamber", SIZES)  # as a recipe without the new settings has it
    shrunk.inherit(grown)
    assert torch.equal(shrunk.network.who_out[1].weight, earlier.network.who_out[1].weight)


@torch.no_grad()
@pytest.mark.parametrize(("salience", "kept"), [(-20, 4), (20, 6)])
def test_crowded_passages_keep_more_notes(salience, kept):
    network = build("chamber", GROWN).network
    network.grid_out.bias[0] = salience
    assert network(torch.zeros(1, 1, 17408)).cell.shape == (1, 16, kept)


def seats_of(left, right):
    """The stereo features of an A and of the D sharp above it."""
    image = stereo_image(torch.tensor(np.stack([left, right]))[None])
    return stereo_at_notes(image, torch.tensor([69.0, 75.0]).expand(1, image.shape[1], -1))[0, 0]


@pytest.mark.parametrize("polarity", [1, -1])
def test_mono_in_two_channels_has_no_seats(polarity):
    assert seats_of(tone(), polarity * tone()).abs().max() < 1e-4


def test_each_note_is_heard_on_its_own_side():
    low, high = tone(440, harmonics=3), tone(622.25, harmonics=3)
    balance = seats_of(low + 0.5 * high, 0.5 * low + high)[:, 0]  # of the fundamentals
    assert balance.tolist() == pytest.approx([-0.6, 0.6], abs=0.01)


@pytest.fixture
def refine():
    """A refiner with random weights, on three stems of which the last has no notes."""
    torch.manual_seed(0)
    refiner, share = Refiner(4).requires_grad_(False), torch.rand(6, 40)
    refiner.out.weight.normal_()
    masks = torch.stack([share, 1 - share, 0 * share])
    return lambda mix: refiner(mix, masks, masks, torch.ones(40, dtype=torch.cfloat))


@pytest.mark.parametrize("channels", [1, 2, 3])
def test_refined_stems_add_up_to_the_mix_and_an_empty_one_stays_empty(refine, channels):
    stems = refine(mix := torch.randn(channels, 6, 40, dtype=torch.cfloat))
    torch.testing.assert_close(stems.sum(0), mix, atol=1e-4, rtol=0)
    assert not stems[2].any()


@pytest.mark.parametrize("polarity", [1, -1])
def test_mono_in_two_channels_is_refined_as_mono(refine, polarity):
    mono, sides = torch.randn(1, 6, 40, dtype=torch.cfloat), torch.tensor([1.0, polarity])[:, None, None]
    torch.testing.assert_close(refine(sides * mono), sides * refine(mono), atol=1e-4, rtol=0)


def test_a_player_keeps_their_stem_when_they_cross_or_play_alone():
    first, second = F.normalize(torch.tensor([[1.0, 0.4], [0.4, 1.0]]), dim=-1)

    def chunk(latents, pitches, amounts):
        return Voices(torch.tensor(amounts), torch.tensor(pitches) * torch.tensor(amounts), torch.stack(latents))

    usual, crossed = chunk([first, second], [76, 67], [60.0, 60.0]), chunk([second, first], [72, 69], [60.0, 60.0])
    second_alone = chunk([second, first], [68, 0], [60.0, 0.0])
    identities = identify_players([crossed, usual, usual, second_alone, usual])
    orders = [best_order(each, identities).tolist() for each in (usual, crossed, second_alone)]
    assert orders == [[0, 1], [1, 0], [1, 0]]


def chunk_of(voices, level=1.0):
    """Each voice is one note throughout, given as the logits of its classes."""
    who, salience = torch.zeros(1, 8, 4, 8), torch.full((1, 8, 4), -9.0)
    for number, logits in enumerate(voices):
        salience[..., number] = 9
        for index, logit in logits.items():
            who[..., number, index] = logit
    return ChunkFeatures(Notes(None, torch.full((1, 8, 4), 60.0), salience, None, who, None), level, 1.0)


@pytest.fixture(scope="module")
def learnt():
    """On line-ups in which classes 0 and 1 are look-alikes."""
    rng, excerpts = np.random.default_rng(0), []
    torch.manual_seed(0)
    for _ in range(120):
        classes = rng.integers(5, size=rng.integers(4)).tolist()
        voices = [{index: 7} | ({1 - index: rng.uniform(3, 9)} if index < 2 else {}) for index in classes]
        clip = Clip([chunk_of(voices)] * 4, torch.tensor(classes, dtype=torch.long), torch.ones(len(classes), 4))
        excerpts += excerpts_of(rng, clip)
    network = LineupNetwork(8)
    with pytest.MonkeyPatch.context() as patch:  # as many steps, on far smaller batches
        patch.setattr("sepdemo.training.chamber.lineup._BATCH", 8)
        patch.setattr("sepdemo.training.chamber.lineup._EPOCHS", 4)
        fit_lineups(rng, network, excerpts)
    return network


def test_a_player_who_is_a_candidate_only_for_being_the_truth_is_no_surprise():
    """Otherwise the network learns to expect whomever a hint makes a candidate."""
    faint = {index: -index for index in range(8)}
    clip = Clip([chunk_of([faint | {0: 7, 7: -40}])] * 4, torch.tensor([0, 7]), torch.ones(2, 4))
    excerpt = next(excerpts_of(np.random.default_rng(0), clip))
    assert excerpt.evidence.classes[excerpt.evidence.favoured].tolist() == [7]

    def undecided(evidence):
        return torch.zeros(evidence.members.shape[:2]), torch.zeros(evidence.members.shape[:3])

    # Six candidates are even bets. The seventh would be there only once in 25 times, if they did not play.
    assert float(lineup_losses(undecided, [excerpt], None)[0]) == pytest.approx(6 * np.log(2) + np.log(1 + 1 / 25))


def test_one_voice_that_could_be_two_instruments_is_one_player_in_doubt(learnt):
    lineup = Lineup(learnt, [chunk_of([{0: 7, 1: 7}, {3: 7}])] * 4)
    sure, unsure = lineup.detect()
    assert sure == 3 and lineup.alternatives(sure) == [] and lineup.alternatives(unsure) == [1 - unsure]
    assert not lineup.outnumbers([sure, unsure]) and lineup.overlooked() == []


@pytest.mark.parametrize(("chance", "overlooked"), [(0.05, []), (0.3, [2]), (0.7, [])])
def test_one_more_player_is_mentioned_if_possible_and_chosen_if_probable(chance, overlooked):
    def network(evidence):
        members = [set(evidence.classes[row > 0].tolist()) for row in LINEUPS]
        chances = [{(0, 3): 1 - chance, (0, 2, 3): chance}.get(tuple(sorted(each)), 0) for each in members]
        return torch.tensor(chances).log(), torch.zeros(evidence.members.shape[:2])

    network.instrument = torch.nn.Embedding(8, 1)
    lineup = Lineup(network, [chunk_of([{0: 7, 2: 5}, {3: 7}])] * 4)
    assert lineup.overlooked() == overlooked and (2 in lineup.detect()) == (chance > 0.5)


def test_a_hint_settles_a_doubt_but_invents_nobody(learnt):
    chunks = [chunk_of([{0: 7, 1: 7}, {3: 7}])] * 4
    lineup = Lineup(learnt, chunks, F.one_hot(torch.tensor([1, 4]), 8).sum(0).float())
    assert sorted(lineup.detect()) == [1, 3] and lineup.chance_of_others([1, 4]) > 0.5 > lineup.chance_of_others([1, 3])


def test_two_voices_of_one_instrument_are_two_players(learnt):
    lineup = Lineup(learnt, [chunk_of([{2: 7}, {2: 7}, {3: 7}])] * 4)
    assert [lineup.is_doubled(player) for player in (2, 3)] == [True, False]


def test_a_pause_with_hum_changes_nothing(learnt):
    music = [chunk_of([{2: 7}, {3: 7}])] * 4
    paused = Lineup(learnt, [chunk_of([{4: 7}], level=1e-4)] * 20 + music)
    torch.testing.assert_close(paused.confidence, Lineup(learnt, music).confidence, atol=0.01, rtol=0)


VIOLIN_OR_VIOLA, VIOLIN, CELLO, FLUTE = {0: 7, 1: 7}, {0: 9}, {2: 7}, {4: 7}


@pytest.mark.parametrize(
    ("heard", "seen", "stems"),
    [
        pytest.param([VIOLIN, CELLO], [{"violin": 0.9}, {"violin": 0.73}], ("violin", "cello"), id="a misread photo"),
        pytest.param([FLUTE, CELLO], [{"vocals": 0.8}, {"cello": 0.9}], ("flute", "cello"), id="a microphone"),
        pytest.param([VIOLIN_OR_VIOLA, CELLO], [{"viola": 0.8}, {"cello": 0.9}], ("viola", "cello"), id="a doubt"),
        pytest.param([FLUTE, CELLO], [{"cello": 0.9}, {"drums": 0.02}], ("cello", "flute"), id="an unclear photo"),
        pytest.param([CELLO, CELLO], [{"cello": 0.9}] * 2, ("cello_1", "cello_2"), id="namesakes"),
        pytest.param([FLUTE, CELLO], [{"cello": 0.9}], ("cello",), id="someone out of sight"),
    ],
)
def test_picture_and_audio_decide_the_line_up_together(learnt, heard, seen, stems):
    sight = Sight(seen, CHAMBER[:7])
    plan = plan_by_sight(Lineup(learnt, [chunk_of(heard)] * 4, sight), CHAMBER[:7], sight, seen, numbering=True)
    assert plan.player_stems == stems and plan.others_play == (len(seen) < len(heard))


def test_a_misread_player_is_not_made_a_namesake_while_someone_who_plays_has_no_picture():
    violin, flute = CHAMBER.index("violin"), CHAMBER.index("flute")
    sight = Sight([{"double_bass": 0.95}, {"violin": 0.9}], CHAMBER)
    assert sight.seat(np.array([violin, flute]), np.array([0.9, 0.0])).classes == [flute, violin]

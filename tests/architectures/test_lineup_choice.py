import pytest
import torch

from sepdemo.architectures.chamber.lineup import choose_lineup


@pytest.mark.parametrize(
    ("probabilities", "chosen"),
    [([0.0, 0.4, 0.15, 0.25, 0.2], 3), ([0.0, 0.6, 0.1, 0.2, 0.1], 1), ([0.7, 0.3, 0.0, 0.0, 0.0], 0)],
)
def test_a_player_who_may_be_any_of_three_instruments_still_counts(probabilities, chosen):
    assert choose_lineup(torch.tensor(probabilities), torch.tensor([1, 2, 3, 3, 3])) == chosen

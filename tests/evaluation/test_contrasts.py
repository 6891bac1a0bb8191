import pytest

from sepdemo.evaluation.contrasts import paired_difference


def test_the_interval_is_of_the_differences_and_not_of_the_scores():
    difference = paired_difference(2, [1, 22, -7], [0, 20, -10])  # gains of 1, 2 and 3; Student's t is 4.303
    assert (difference.mixes, difference.mean) == (3, 2)
    assert difference.margin == pytest.approx(4.303 / 3**0.5, abs=0.01) and not difference.is_clear


def test_equal_systems_have_no_difference_and_a_steady_loss_is_one():
    assert not paired_difference(2, [1, 5], [1, 5]).is_clear
    assert paired_difference(2, [0, 4, 8.1], [1, 5, 9]).is_clear

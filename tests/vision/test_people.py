"""One box for each person, from mocked detections."""

import pytest
import torch

from sepdemo.vision.networks import DetectedObjects
from sepdemo.vision.people import find_people

PLAYER = (0.2, 0.1, 0.6, 0.9)


def confidences(*found):
    person = torch.tensor([confidence for _, confidence in found])
    objects = DetectedObjects(torch.tensor([box for box, _ in found]), person, person)
    return sorted(round(each.confidence, 3) for each in find_people(objects))


@pytest.mark.parametrize(
    "second",
    [
        pytest.param(((0.22, 0.12, 0.62, 0.9), 0.99), id="the same box"),
        pytest.param(((0.2, 0.1, 0.6, 0.55), 0.99), id="head and chest"),
        pytest.param(((0.4, 0.4, 0.62, 0.7), 0.9), id="an arm"),
        pytest.param(((0.2, 0.1, 0.95, 0.9), 0.9), id="with the instrument"),
    ],
)
def test_a_second_box_on_one_person_is_dropped(second):
    assert confidences(second, (PLAYER, 0.999)) == [0.999]


@pytest.mark.parametrize(
    "second",
    [
        pytest.param(((0.4, 0.1, 0.8, 0.9), 0.98), id="shoulder to shoulder"),
        pytest.param(((0.36, 0.2, 0.76, 0.9), 0.92), id="half hidden"),
        pytest.param(((0.25, 0.45, 0.55, 0.9), 0.99), id="seated in front"),
    ],
)
def test_a_neighbour_is_kept(second):
    assert confidences(second, (PLAYER, 0.999)) == [second[1], 0.999]


def test_a_sure_face_in_the_background_does_not_replace_a_player():
    assert confidences((PLAYER, 0.92), ((0.5, 0.2, 0.58, 0.4), 0.99)) == [0.92]


def test_a_box_around_two_people_is_no_third():
    assert confidences(((0.2, 0.1, 0.95, 0.9), 0.9), (PLAYER, 0.99), ((0.6, 0.1, 0.95, 0.9), 0.98)) == [0.98, 0.99]


def test_the_hand_and_the_body_in_a_close_up_are_one_person():
    assert confidences(((0.2, 0, 0.5, 1), 0.98), ((0.38, 0, 0.75, 1), 0.93)) == [0.98]

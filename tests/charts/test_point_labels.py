from sepdemo.charts.point_labels import label_sides

CORNERS = [(0, 0), (100, 100)]


def test_a_label_with_room_goes_on_top():
    assert label_sides(CORNERS, {0: "one", 1: "two"}, (500, 500)) == {0: "top center", 1: "top center"}
    assert label_sides([(3, 3)], {0: "alone"}, (500, 500)) == {0: "top center"}
    assert label_sides([], {}, (500, 500)) == {}


def test_a_label_avoids_a_point_that_has_no_label():
    assert label_sides([(50, 50), (50, 53), *CORNERS], {0: "one"}, (500, 500)) == {0: "middle right"}


def test_neighbours_take_different_sides():
    sides = label_sides([(50, 50), (54, 50), *CORNERS], {0: "a long name", 1: "another name"}, (500, 500))
    assert sides == {0: "top center", 1: "bottom center"}

import itertools

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from sepdemo import zoo
from sepdemo.charts.comparison import over_time
from sepdemo.charts.example_titles import example_titles
from sepdemo.charts.print_figure import bar_figure
from sepdemo.core.instruments import CHAMBER
from sepdemo.evaluation.comparison import Results, SystemResults
from sepdemo.evaluation.metrics import TITLES


def results_of(true_stems, systems=2):
    """Every system returns all 13 instruments, as unet does with no hint. Those that do not play have only a PES."""
    results = Results(True, [0.5, 1.5])
    for number in range(systems):
        scores = dict.fromkeys(CHAMBER, dict.fromkeys(TITLES) | {"pes": -40.0})
        scores |= dict.fromkeys(true_stems, dict.fromkeys(TITLES, 5.0) | {"sir": 12.0 + number})
        results.systems[f"system {number}"] = SystemResults({}, scores, {stem: [1.0, 2.0] for stem in true_stems})
    return results


def test_the_printed_bars_show_the_chosen_metric_and_no_empty_slot():
    axes = bar_figure(results_of(["violin", "cello"]), "sir").axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["Mean", "Violin", "Cello"]
    assert axes.get_ylabel() == "SIR (dB)" and [bar.get_height() for bar in axes.patches] == [12] * 3 + [13] * 3


@pytest.mark.parametrize("count", [4, 13])
def test_the_printed_labels_do_not_overlap(count):
    figure = bar_figure(results_of(CHAMBER[:count]), "si_sdr")
    FigureCanvasAgg(figure).draw()
    labels = figure.axes[0].get_xticklabels()
    for left, right in itertools.pairwise(label.get_window_extent() for label in labels):
        assert right.x1 - left.x1 > 20 if labels[0].get_rotation() else left.x1 < right.x0


def test_each_system_has_its_own_colour_over_time():
    assert len({line.line.color for line in over_time(results_of(["violin"], 12), "violin").data}) == 12


@pytest.mark.parametrize("model", ["chamber", "song"])
def test_known_examples_have_distinct_titles_without_the_names_of_data_sets(model):
    atlas = zoo.load(model).atlas
    titles = set(example_titles(atlas).values())
    assert len(titles) == len(atlas.examples)
    assert not [title for title in titles for word in ("urmp", "fluid", "medleydb", ":") if word in title.lower()]

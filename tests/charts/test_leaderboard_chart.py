from sepdemo.charts.leaderboard import quality_against_speed
from sepdemo.evaluation import leaderboard


def test_every_point_is_named_or_joined_to_one_that_is():
    entries = [entry for entry in leaderboard.load().entries if entry.data == "URMP"]
    traces = quality_against_speed(entries).data
    names = {
        (x, y): name
        for trace in traces
        if trace.text
        for x, y, name in zip(trace.x, trace.y, trace.text, strict=True)
        if name
    }
    for line in (list(zip(trace.x, trace.y, strict=True)) for trace in traces if trace.mode == "lines"):
        names |= dict.fromkeys(line, names[line[-1]])
    assert names == {(1 / entry.cost, entry.si_sdri): entry.model for entry in entries}

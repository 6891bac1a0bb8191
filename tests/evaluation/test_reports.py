"""Summaries and comparisons against values worked out by hand, and the commands that give them."""

import json
import shutil

import pytest
from conftest import EXAMPLES, torchrun

from sepdemo.cli import main
from sepdemo.evaluation.metrics import TITLES
from sepdemo.evaluation.reports import PieceScores, compare, summarise

DUO = EXAMPLES / "violin_and_cello"


def scored(**values):
    return PieceScores({name: dict.fromkeys(TITLES, value) for name, value in values.items()}, {}, len(values), 1, 1)


def test_medians_and_groups():
    report = summarise({"a": scored(bass=1, drums=10), "b": scored(bass=2, drums=20), "c": scored(bass=9)})
    assert report["median_sdr"] == {"all": 8.5, "bass": 2, "drums": 15}
    assert report["by_instrument"]["bass"]["si_sdr"] == 4
    assert {count: row["si_sdr"] for count, row in report["by_sources"].items()} == {"1": 9, "2": 8.25}


def test_a_paired_comparison():
    first, second = ({str(n): scored(bass=gain * n, drums=None) for n in range(1, 6)} for gain in (3, 1))
    found = compare(first, second)["si_sdr"]
    assert (found["pairs"], found["difference"], found["p"]) == (5, 6, 2 / 2**5)
    assert found["correlation"] == pytest.approx(1)
    assert compare(first, first)["si_sdr"]["p"] == 1


def test_two_systems_on_a_piece_named_as_in_urmp(tmp_path, capsys):
    for name, file in (
        ("violin", "AuSep_1_vn_01_Air"),
        ("cello", "AuSep_2_vc_01_Air"),
        ("mixture", "AuMix_01_Air_vn_vc"),
    ):
        shutil.copy(DUO / f"{name}.flac", tmp_path / f"{file}.flac")
    assert main(["evaluate", str(tmp_path), "--model", "chamber", "--against", "nmf", "--no-bss", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["by_instrument"].keys() == {"violin", "cello"}
    gap = report["mean"]["si_sdr"] - report["against"]["mean"]["si_sdr"]
    assert gap > 1 and report["against"]["metrics"]["si_sdr"]["difference"] == pytest.approx(gap)


def test_the_leaderboard_agrees_with_evaluate(tmp_path, capsys):
    assert main(["evaluate", str(DUO), "--model", "unet-labels", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (
        main(["leaderboard", f"Duo={DUO}", "-o", str(tmp_path / "board.json"), "--models", "unet-labels", "song"]) == 0
    )
    (entry,) = json.loads((tmp_path / "board.json").read_text())["entries"]
    assert entry["si_sdr"] == pytest.approx(report["mean"]["si_sdr"], abs=0.01)
    assert entry["median_sdr"] == pytest.approx(report["median_sdr"]["all"], abs=0.01)


def test_two_processes_evaluate_as_one_does(tmp_path, capsys):
    for name in ("violin_and_cello", "wind_trio"):
        shutil.copytree(EXAMPLES / name, tmp_path / name)
    arguments = ["evaluate", str(tmp_path), "--model", "unet-labels", "--no-bss", "--json"]
    assert main(arguments) == 0
    alone, shared = json.loads(capsys.readouterr().out), json.loads(torchrun(*arguments))
    assert list(shared["pieces"]) == list(alone["pieces"])
    assert shared["mean"]["si_sdr"] == pytest.approx(alone["mean"]["si_sdr"], abs=0.01)


def test_two_processes_share_a_batch_of_files_with_one_name(tmp_path):
    mixes = [EXAMPLES / name / "mixture.flac" for name in ("violin_and_cello", "wind_trio", "brass_quartet")]
    torchrun("separate", *mixes, "-o", tmp_path, "--model", "unet", "--labels", "cello")
    assert sorted(file.parent.name for file in tmp_path.glob("*/cello.wav")) == ["mixture", "mixture-2", "mixture-3"]

"""The endpoint `/separate` of version 0.1. Later versions may add arguments at the end, and keys to the report."""

from pathlib import Path

import pytest
import soundfile
from conftest import EXAMPLES, tone
from gradio_client import handle_file
from gradio_client.exceptions import AppError

DEFAULTS = {
    "model": "auto", "mode": "auto", "labels": [], "true_stems": None, "query": [], "query_clips": None,
    "towards": [], "towards_clips": None, "alpha": 0, "refine": 0, "frames": None, "combine": False, "wiener": 0,
    "shifts": 0, "regions": None,
}  # fmt: skip


@pytest.fixture(scope="module")
def environment():
    return {}


@pytest.fixture
def violin(tmp_path):
    soundfile.write(tmp_path / "violin.wav", tone(660, harmonics=4), 16000)
    return handle_file(tmp_path / "violin.wav")


def test_the_arguments_keep_their_order_and_defaults(server):
    mix, *others = server.client().view_api(return_format="dict")["named_endpoints"]["/separate"]["parameters"]
    defaults = [(each["parameter_name"], each["parameter_default"]) for each in others]
    assert mix["parameter_name"] == "mix"
    assert defaults[: len(DEFAULTS)] == list(DEFAULTS.items())
    assert all(each["parameter_has_default"] for each in others)


def test_the_reply_is_files_and_a_report(server, violin):
    files, report = server.client().predict(violin, labels=["violin"], true_stems=[violin], api_name="/separate")
    assert [Path(file).name for file in files] == ["violin.wav", "residual.wav"]
    assert report.items() >= {"model": "chamber", "mode": "labels", "sample_rate": 16000, "nearest": {}}.items()
    assert list(report["parts"]) == ["violin", "residual"]
    assert set(report["parts"]["violin"]) >= {"level", "share"}
    assert set(report["scores"]["violin"]) >= {"si_sdr", "si_sdri", "sd_sdr", "sdr", "sir", "sar", "pes"}
    assert isinstance(report["warnings"], list)


def test_bad_input_is_an_app_error(server, violin):
    with pytest.raises(AppError, match="Did you mean 'violin'"):
        server.client().predict(violin, labels=["violn"], api_name="/separate")


def test_later_arguments_take_a_score_and_pins_and_return_notes(server, tmp_path):
    folder, pins = EXAMPLES / "violin_and_cello", tmp_path / "pins.csv"
    samples, rate = soundfile.read(folder / "mixture.flac")
    soundfile.write(tmp_path / "duo.wav", samples[: 3 * rate, 0], rate)
    pins.write_text("start,end,pitch,instrument\n0.5,1,60,cello\n")
    mix, score, notes = map(handle_file, (tmp_path / "duo.wav", folder / "score.mid", pins))
    settings = {"score": score, "notes": notes, "midi": True, "format": "flac", "track": 1}
    files, report = server.client().predict(mix, **settings, api_name="/separate")
    names = "violin.flac cello.flac residual.flac notes.mid notes.csv notes.jams"
    assert [Path(file).name for file in files] == names.split() and report["mode"] == "score"
    pinned = {"start": 0.5, "end": 1, "pitch": 60, "instrument": "cello", "confidence": 1, "source": "person"}
    assert pinned in report["notes"] and any(note["source"] == "score" for note in report["notes"])

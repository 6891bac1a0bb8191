"""The player and the Compare page in Chromium."""

import csv
import json
import shutil
import zipfile

import numpy as np
import pytest
import soundfile
from browsing import button, download, position, separate, sounding, upload, wait_until_past
from conftest import EXAMPLES, ROOT, tone
from playwright.sync_api import expect
from scipy import signal

import sepdemo
from sepdemo.cli import main
from sepdemo.evaluation.metrics import TITLES, format_decibels, si_sdr
from sepdemo.evaluation.reports import BASELINES

DUO = EXAMPLES / "violin_and_cello"


@pytest.fixture(scope="module")
def environment():
    return {}


def record(page):
    page.evaluate((ROOT / "tests" / "record_output.js").read_text() + ";0")


def recorded(page, like):
    """What the page has played, and the stretch of `like` (samples,) that it fits, without the fade at the start."""
    played = np.concatenate(page.evaluate("window.recorded"))
    played = played[np.flatnonzero(played)[0] + 4000 :]
    start = signal.correlate(like, played, "valid").argmax()
    return played, like[start : start + len(played)]


def test_four_modes_flip_during_playback_and_score_as_evaluate_does(page, capsys, monkeypatch):
    page.get_by_role("tab", name="Compare").click()
    button(page, "Compare on: violin and cello").click()
    expect(page.locator("#compare-status")).to_contain_text("Compared 4 of 4 systems.", timeout=240_000)
    modes = ("none", "labels", "visual", "query")
    page.locator("#comparison").get_by_role("button", name="Cello").click()
    button(page, "Loop").click()
    button(page, "Play").click()
    for title, part in [("Mix", "mix"), ("True stem", "truth"), *((f"chamber, {mode}",) * 2 for mode in modes)]:
        before = position(page, "#comparison")
        button(page, f"Hear {title}").click()
        assert sounding(page, "#comparison") == [part]
        page.wait_for_function(f"document.querySelector('#comparison .sep-seek').value != {before}")
    button(page, "Pause").click()
    button(page, "Error against the truth").click()
    expect(page.get_by_role("img", name="Error: chamber, query")).to_be_visible()
    expect(page.locator("#leaks")).to_contain_text("Residual")

    for mode in modes:
        assert main(["evaluate", str(DUO), "--model", "chamber", "--mode", mode, "--json"]) == 0
        report = json.loads(capsys.readouterr().out)
        expected = {(stem, f"chamber, {mode}"): row for stem, row in report["pieces"][DUO.name].items()}
        expected["mean", f"chamber, {mode}"] = report["mean"]
        expected |= {("mean", BASELINES[name]): row for name, row in report["baselines"].items()}
        monkeypatch.setattr(
            "sepdemo.evaluation.scoring.score_baselines", lambda piece, bss: {}
        )  # they are slow, and the same
        for (stem, system), row in expected.items():
            cells = page.locator(f"#readouts [data-stem={stem}] [data-system='{system}'] td").all_inner_texts()
            assert cells == [format_decibels(row[key]) for key in TITLES]
    with download(page, page.get_by_role("link", name="CSV")).open(encoding="utf-8-sig") as file:
        rows = {(row["stem"], row["system"]): row for row in csv.DictReader(file)}
    assert float(rows["mean", "chamber, query"]["sdr"]) == pytest.approx(report["mean"]["sdr"], abs=0.01)
    assert download(page, page.get_by_role("link", name="Figure (PDF)")).read_bytes().startswith(b"%PDF")


def test_the_clip_carries_over_and_a_failure_loses_nothing(page):
    upload(page, DUO / "mixture.flac")
    page.get_by_role("tab", name="Compare").click()
    page.locator("#compare").click()
    expect(page.locator("#compare-status")).to_contain_text("Compared 3 of 4 systems.")
    expect(page.locator("#comparison")).to_contain_text("chamber, visual did not run. There is no picture yet.")
    expect(page.locator("#readouts thead")).to_have_text(
        "StemSystemLevel (dBFS)ShareActiveTime (s)", use_inner_text=False
    )
    expect(page.locator("#readouts [data-stem=residual] tr")).to_have_count(3)
    button(page, "Difference").click()
    expect(page.get_by_role("img", name="Minus chamber, none: chamber, labels")).to_be_visible()


def test_switching_is_gapless_and_sample_aligned(page, duo):
    """The parts add up to the mix, so flipping between them and the mix must leave the sound as it is."""
    record(page)
    upload(page, DUO / "mixture.flac")
    separate(page)
    button(page, "Play").click()
    for seconds in (0.7, 1.4, 2.1, 2.8, 3.5):
        wait_until_past(page, seconds)
        button(page, "Solo Mix").click()
    wait_until_past(page, 4.2)
    played, mix = recorded(page, duo.mix.samples[0])
    np.testing.assert_allclose(played, mix, atol=5e-4)


def test_a_loop_repeats_exactly(page):
    record(page)
    upload(page, DUO / "mixture.flac")
    separate(page)
    page.locator("[data-part=mix] .sep-spectrogram").scroll_into_view_if_needed()
    box = page.locator("[data-part=mix] .sep-spectrogram").bounding_box()
    for share, then in ((0.15, page.mouse.down), (0.25, page.mouse.up)):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + 9, steps=3)
        then()
    page.keyboard.press("Space")
    page.wait_for_function("window.recorded.length > 1400")
    loop = soundfile.read(download(page, button(page, "Download what you hear")))[0][:, 0]
    assert len(loop) == pytest.approx(44100, rel=0.05)
    np.testing.assert_allclose(*recorded(page, np.tile(loop, 40)), atol=5e-4)


def test_downloads_follow_mute_and_gain(page, duo):
    upload(page, DUO / "mixture.flac")
    separate(page)
    stems = sepdemo.separate(duo.mix).stems
    button(page, "Mute Violin").click()
    page.get_by_label("Gain of Cello").fill("-6")
    expected = duo.mix.samples - stems["violin"] - (1 - 10**-0.3) * stems["cello"]
    for kind, least in (("wav", 80), ("flac", 80), ("mp3", 20)):
        page.get_by_label("Format of downloads").select_option(kind)
        heard = soundfile.read(download(page, button(page, "Download what you hear")))[0].T
        assert si_sdr(expected, heard) > least
    with zipfile.ZipFile(download(page, button(page, "Download all stems"))) as archive:
        assert archive.namelist() == ["violin.mp3", "cello.mp3", "residual.mp3"]


def test_a_mix_is_built_from_solos_whose_names_are_corrected(page, tmp_path, duo):
    files = [shutil.copy(DUO / "violin.flac", tmp_path / "03 Vln final.flac"), tmp_path / "<b>take.wav"]
    soundfile.write(files[1], duo.stems["cello"][0, ::2], 22050)
    page.get_by_role("button", name="True stems, or solos to mix").click()
    page.locator("#true-stems input[type=file]").set_input_files(files)
    stems, gains = page.locator("#matches select"), page.locator("#matches input")
    expect(stems.first).to_have_value("violin")
    stems.last.select_option("cello")
    gains.first.fill("-12")
    button(page, "Make the recording from these").click()
    expect(page.locator("#mix")).to_contain_text("mix of solos")
    separate(page)
    expect(page.locator("#scores tbody th")).to_have_text(["Violin", "Cello"])
    expect(page.locator("#stems")).not_to_contain_text("do not add up")
    assert int(page.locator("[data-part=violin] p").inner_text().split("·")[1].split("%")[0]) < 20


def test_a_long_song_plays_without_being_fetched_whole(page, tmp_path):
    soundfile.write(tmp_path / "long.wav", np.tile(tone(rate=8000, harmonics=5), 600), 8000)
    ranges = []
    page.on("request", lambda request: "-preview.wav" in request.url and ranges.append(request.headers["range"]))
    upload(page, tmp_path / "long.wav")
    page.get_by_label("Model", exact=True).click()
    page.get_by_role("option", name="demucs", exact=True).click()
    separate(page)
    page.get_by_label("Position").fill("590")
    button(page, "Play").click()
    wait_until_past(page, 590.5)
    assert ranges and all(int(each.split("=")[1].split("-")[0]) > 2 * 8000 * 580 for each in ranges)


def test_every_published_model_runs_from_the_page(page):
    page.get_by_role("tab", name="Compare").click()
    page.get_by_label("Systems that I pick").check()
    cards = [card for card in sepdemo.models() if card["training"] and card["published"]]
    for card in cards:
        page.get_by_label("Systems", exact=True).fill(title := f"{card['name']}, {card['modes'][0]}")
        page.get_by_role("option", name=title, exact=True).click()
    for name in ("Cello", "Bass"):
        page.get_by_label("Who plays").fill(name)
        page.get_by_role("option", name=name, exact=True).click()
    page.locator("#compare-frames input[type=file]").set_input_files(DUO / "players.png")
    expect(page.locator("#compare-frames .file-preview")).to_be_visible()
    upload(page, DUO / "mixture.flac")
    page.locator("#compare").click()
    expect(page.locator("#compare-status")).to_contain_text("Compared 11 of 11 systems.", timeout=240_000)


def test_only_models_with_the_mode_are_offered(page):
    page.get_by_label("Query: by example").check()
    expect(page.locator("#query").first).to_be_visible()
    page.get_by_label("Model", exact=True).click()
    expected = [card["name"] for card in sepdemo.models() if "query" in card["modes"]]
    expect(page.get_by_role("option")).to_contain_text(["Automatic", *expected])
    expect(page.get_by_role("option")).to_have_count(1 + len(expected))

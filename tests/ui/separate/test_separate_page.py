"""The app as people use it: in Chromium, and through its HTTP endpoint."""

import io
import shutil
import zipfile

import numpy as np
import pytest
import soundfile
from browsing import download, parts, position, separate, upload, wait_until_past
from conftest import EXAMPLES, tone
from gradio_client import Client, handle_file
from gradio_client.exceptions import AppError
from playwright.sync_api import expect

from sepdemo.evaluation.metrics import si_sdr

DUO = EXAMPLES / "violin_and_cello"


@pytest.fixture(scope="module")
def environment(cache):
    return {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(cache / "hub")}


def test_an_upload_gives_stems_that_play_and_download(page, tmp_path, duo):
    upload(page, shutil.copy(DUO / "mixture.flac", tmp_path / "Репетиция.m4a"))
    page.get_by_label("Labels: I name them").check()
    page.get_by_label("Violin", exact=True).check()
    page.get_by_label("Cello", exact=True).check()
    separate(page)
    expect(page.locator("#status")).to_contain_text("Separated violin, cello.")
    expect(page.locator("#stems h2")).to_have_text("Репетиция.m4a")
    assert parts(page) == ["mix", "violin", "cello", "residual"]
    expect(page.locator("[data-part=cello]")).to_contain_text("% of the mix")
    expect(page.locator("#scores table")).to_have_count(0)

    page.locator("[data-part=cello] .sep-spectrogram").click()
    page.keyboard.press("Space")
    wait_until_past(page, 5.1)

    with zipfile.ZipFile(download(page, page.get_by_role("button", name="Download all stems"))) as archive:
        stems = {name: soundfile.read(io.BytesIO(archive.read(name)))[0].T for name in archive.namelist()}
    np.testing.assert_allclose(sum(stems.values()), duo.mix.samples, atol=1e-4)
    assert si_sdr(duo.stems["cello"], stems["cello.wav"]) > 8


def test_an_example_takes_one_click_and_its_true_stems_leave_with_it(page):
    page.get_by_role("button", name="Example: violin and cello").click()
    expect(page.locator("#status")).to_contain_text("Detected violin, cello.")
    expect(page.locator("#scores tbody tr")).to_have_count(2)
    expect(page.locator("#scores")).not_to_contain_text("…")
    assert all(float(cell) > 8 for cell in page.locator("#scores tfoot td").all_inner_texts()[:6])

    page.locator("#mix").get_by_label("Clear").click()
    upload(page, EXAMPLES / "wind_trio" / "flute.flac")
    separate(page)
    expect(page.locator("#stems h2")).to_have_text("flute.flac")
    expect(page.locator("#scores table")).to_have_count(0)


def heard(page, part):
    address = page.url + page.locator(f"[data-part={part}]").get_attribute("data-audio")
    return soundfile.read(io.BytesIO(page.request.get(address).body()))[0].T


def test_the_song_separates_in_three_modes_and_the_slider_glides(page, song):
    page.get_by_role("button", name="Example: song").click()
    expect(page.locator("#status")).to_contain_text("Chose the model song. Separated vocals, drums, bass, other.")
    page.get_by_label("Labels: I name them").check()
    page.get_by_role("checkbox", name="Other").uncheck()
    separate(page)
    expect(page.locator("#status")).to_contain_text("Separated vocals, drums, bass.")

    page.get_by_label("Query: by example").check()
    separate(page)
    expect(page.locator("#map")).to_contain_text("Towards")
    expect(page.locator("#shares")).to_contain_text("Drums")
    start, picture = heard(page, "target"), page.locator("[data-part=target] img").get_attribute("src")
    page.locator("[data-part=target] .sep-spectrogram").click()
    place = position(page)

    slider = page.locator("#alpha input[type=range]")
    slider.scroll_into_view_if_needed()
    box = slider.bounding_box()
    page.mouse.move(box["x"] + 5, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"], box["y"] + box["height"] / 2, steps=20)
    page.mouse.up()
    expect(page.locator("#stems header")).to_contain_text("alpha 1.00")
    expect(page.get_by_role("button", name="Download all stems")).to_be_enabled()
    end = heard(page, "target")
    assert si_sdr(song.stems["vocals"], start) > si_sdr(song.stems["vocals"], end) + 10
    assert si_sdr(song.stems["drums"], end) > si_sdr(song.stems["drums"], start) + 10
    assert si_sdr(song.mix.samples, end + heard(page, "residual")) > 50
    assert page.locator("[data-part=target] img").get_attribute("src") != picture
    assert place > 2 and position(page) == place

    page.get_by_role("button", name="Loop").click()
    page.get_by_role("button", name="Play").click()
    slider.press("ArrowLeft")
    expect(page.locator("#stems header")).to_contain_text("alpha 0.99")
    expect(page.get_by_role("button", name="Pause")).to_be_visible()

    nearest = page.locator("#nearest label").first
    name = nearest.inner_text().strip().rsplit(" (", 1)[0]
    nearest.click()
    expect(page.locator("#nearest")).to_contain_text(f"{name} (0.00)")


def test_a_query_by_clip_and_by_span(page, tmp_path, duo):
    upload(page, DUO / "mixture.flac")
    page.get_by_label("Query: by example").check()
    page.locator("#query").get_by_label("Clips", exact=True).check()
    page.locator("#towards").get_by_label("Span", exact=True).check()
    page.locator("#towards").get_by_label("To second").fill("99")
    page.locator("#query input[type=file]").first.set_input_files(DUO / "cello.flac")
    expect(page.locator("#query .file-preview")).to_be_visible()
    separate(page)
    expect(page.locator("#status [role=alert]")).to_contain_text("from 0 to 99 s is no part of the mix")
    page.locator("#towards").get_by_label("Nothing").check()
    separate(page)
    expect(page.locator("#map")).to_contain_text("Query")
    expect(page.locator("#alpha")).to_be_hidden()
    assert si_sdr(duo.stems["cello"], heard(page, "target")) > 8


def test_bad_input_shows_a_message(page, tmp_path):
    separate(page)
    expect(page.locator("#status [role=alert]")).to_contain_text("There is no recording yet")
    (tmp_path / "notes.wav").write_text("Not a sound. " * 100)
    upload(page, tmp_path / "notes.wav")
    separate(page)
    expect(page.locator("#status [role=alert]")).to_contain_text("'notes.wav' is not audio")


def test_offline_the_bundled_model_still_works(page):
    page.get_by_label("Model", exact=True).click()
    page.get_by_role("option", name="htdemucs", exact=True).click()
    page.get_by_role("button", name="Example: song").click()
    expect(page.locator("#status [role=alert]")).to_contain_text("use the bundled model 'song'")
    page.get_by_label("Model", exact=True).click()
    page.get_by_role("option", name="song", exact=True).click()
    separate(page)
    expect(page.locator("[data-part=vocals]")).to_be_visible()


def test_offline_a_picture_says_what_is_missing(page):
    page.get_by_role("button", name="Example: picture").click()
    expect(page.locator("#status [role=alert]")).to_contain_text("Cannot download facebook/detr-resnet-50")


def test_progress_shows_and_cancel_stops_the_work(page, tmp_path, cache):
    soundfile.write(tmp_path / "long.wav", np.tile(tone(rate=8000, harmonics=5), 1800), 8000)
    upload(page, tmp_path / "long.wav")
    separate(page)
    expect(page.locator("#status")).to_contain_text("%")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#status")).to_contain_text("Cancelled.")
    page.get_by_role("button", name="Example: violin and cello").click()
    expect(page.locator("#stems h2")).to_have_text("violin_and_cello.flac")
    assert all(soundfile.info(file).duration < 60 for file in cache.rglob("residual.wav"))


def test_a_recording_from_the_microphone(page):
    page.get_by_role("button", name="Or record one").click()
    page.get_by_role("button", name="Record", exact=True).click()
    page.wait_for_timeout(1500)
    page.get_by_role("button", name="Stop", exact=True).click()
    expect(page.locator("#mix .file-preview")).to_be_visible()
    separate(page)
    expect(page.locator("[data-part=residual]")).to_be_visible()


def test_the_endpoint_returns_stems_and_scores(address, duo, tmp_path):
    client = Client(address, verbose=False, download_files=tmp_path, analytics_enabled=False)
    assert list(client.view_api(return_format="dict")["named_endpoints"]) == ["/separate"]
    mix, truth = handle_file(DUO / "mixture.flac"), [handle_file(DUO / "cello.flac"), handle_file(DUO / "violin.flac")]
    files, report = client.predict(mix, labels=["Violoncello"], true_stems=truth, api_name="/separate")
    cello, residual = (soundfile.read(file)[0].T for file in files)
    np.testing.assert_allclose(cello + residual, duo.mix.samples, atol=1e-4)
    assert report["scores"]["cello"]["si_sdr"] == pytest.approx(si_sdr(duo.stems["cello"], cello), abs=0.01)
    assert list(report["parts"]) == ["cello", "residual"] and list(report["scores"]) == ["cello"]
    _, report = client.predict(mix, query=["violin"], towards_clips=truth[:1], alpha=1, api_name="/separate")
    assert report["mode"] == "query" and next(iter(report["nearest"])).startswith("cello")
    with pytest.raises(AppError, match="Unknown instrument '&lt;b&gt;violin'"):
        client.predict(mix, labels=["<b>violin"], api_name="/separate")

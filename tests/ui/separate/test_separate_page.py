"""The Separate page as people use it, in Chromium, and the HTTP endpoint."""

import io
import json
import re
import shutil
import zipfile

import numpy as np
import pytest
import soundfile
from browsing import (
    button,
    choose_model,
    clear,
    download,
    drag_across,
    heard,
    parts,
    position,
    run_example,
    separate,
    slow_answers,
    sounding,
    upload,
    wait_until_past,
)
from conftest import ROOT, tone
from gradio_client import Client, handle_file
from gradio_client.exceptions import AppError
from playwright.sync_api import expect

import sepdemo
from sepdemo.audio.decode import audio_files, read_audio
from sepdemo.evaluation.metrics import si_sdr
from sepdemo.evaluation.pieces import read_piece


def test_an_upload_is_heard_separated_and_downloaded_and_its_hints_leave_with_it(page, tmp_path, short_duo):
    duo = read_piece(audio_files(short_duo))
    page.get_by_label("Labels: I name them").check()
    page.get_by_label("Violin", exact=True).check()
    page.get_by_label("Cello", exact=True).check()
    upload(page, shutil.copy(short_duo / "mixture.flac", tmp_path / "Репетиция.m4a"))
    expect(page.locator("#stems header")).to_contain_text("Not separated yet")
    assert sounding(page) == ["mix"] and si_sdr(duo.mix.samples, heard(page, "mix")) > 50
    separate(page)
    expect(page.locator("#status")).to_contain_text("Separated violin, cello.")
    expect(page.locator("#stems h2")).to_have_text("Репетиция.m4a")
    assert parts(page) == ["mix", "violin", "cello", "residual"]
    expect(page.locator("[data-part=cello]")).to_contain_text("% of the mix")
    expect(page.locator("#scores table")).to_have_count(0)
    page.locator("[data-part=cello] .sep-spectrogram").click()
    page.keyboard.press("Space")
    wait_until_past(page, 1.6)

    with zipfile.ZipFile(download(page, button(page, "Download all stems"), "Репетиция - stems.zip")) as archive:
        stems = {name: soundfile.read(io.BytesIO(archive.read(name)))[0].T for name in archive.namelist()}
    np.testing.assert_allclose(sum(stems.values()), duo.mix.samples, atol=1e-4)
    assert si_sdr(duo.stems["cello"], stems["cello.wav"]) > 8
    page.get_by_label("Format of downloads").select_option("flac")
    expect(page.get_by_label("Download Cello")).to_have_text("FLAC")
    file = download(page, page.get_by_label("Download Cello"), "Репетиция - cello.flac")
    assert soundfile.info(file).format == "FLAC" and si_sdr(stems["cello.wav"], soundfile.read(file)[0].T) > 80

    clear(page)
    expect(page.get_by_label("None: no hint")).to_be_checked()
    upload(page, short_duo / "cello.flac")
    expect(page.locator("#stems h2")).to_have_text("cello.flac")
    page.reload()
    expect(page.locator("#stems h2")).to_have_text("cello.flac")
    expect(page.locator("#mix")).to_contain_text("cello")
    page.get_by_label("Labels: I name them").check()
    expect(page.get_by_label("Violin", exact=True)).not_to_be_checked()


def test_a_song_gives_karaoke_and_splits_further_and_its_true_stems_leave_with_it(page, song, short_duo):
    page.locator("[data-example=song]:visible").press("Enter")
    expect(page.locator("#status")).to_contain_text("Chose the model song. Separated vocals, drums, bass, other.")
    expect(page.locator("#scores tbody tr")).to_have_count(4)
    page.keyboard.press("Space")  # plays, and does not run the example again
    wait_until_past(page, 0.2)
    button(page, "Play karaoke").click()
    assert sounding(page) == ["drums", "bass", "other", "residual"]
    page.get_by_role("tab", name="Compare").click()
    expect(page).to_have_url(re.compile(r"\?tab=compare$"))
    expect(page.locator("#compare")).to_be_visible()
    page.go_back()
    expect(button(page, "Play")).to_be_visible()  # leaving the page has paused it
    karaoke = soundfile.read(download(page, button(page, "Download karaoke"), "song - karaoke.wav"))[0].T
    assert si_sdr(song.mix.samples, karaoke + heard(page, "vocals")) > 50

    page.reload()
    expect(button(page, "Mute Vocals")).to_have_attribute("aria-pressed", "true")
    page.get_by_label("Labels: I name them").check()
    expect(page.get_by_role("button", name="Split further")).to_have_count(4)
    page.get_by_label("Split further: Other").click()
    expect(page.locator("#stems .sep-summary")).to_contain_text("song+chamber")
    expect(page.locator("#status")).to_contain_text("in the stem other.")
    assert parts(page)[:5] == ["mix", "vocals", "drums", "bass", "other"]
    page.get_by_label("Split further: Drums").click()
    expect(page.locator("#stems")).to_contain_text("The drums are split only roughly.")
    assert parts(page)[1:8] == ["vocals", "kick", "snare", "hi-hat", "cymbals", "toms", "bass"]

    clear(page)
    expect(page.get_by_label("None: no hint")).to_be_checked()
    upload(page, short_duo / "cello.flac")
    separate(page)
    expect(page.locator("#status")).to_contain_text("Detected cello")
    expect(page.locator("#scores table")).to_have_count(0)


def test_the_slider_glides_and_the_map_and_the_nearest_examples_give_new_queries(page, trio):
    run_example(page, "query")
    slider = page.locator("#alpha input[type=range]")
    expect(slider).to_be_focused()
    expect(page.locator("#map")).to_contain_text("Towards")
    expect(page.locator("#shares")).to_contain_text("Bassoon")
    start, picture = heard(page, "target"), page.locator("[data-part=target] img").get_attribute("src")
    page.locator("[data-part=target] .sep-spectrogram").click()
    place = position(page)

    drag_across(page, slider, 0.005, 1)
    expect(page.locator("#stems header")).to_contain_text("alpha 1.00")
    expect(button(page, "Download all stems")).to_be_enabled()
    end = heard(page, "target")
    assert si_sdr(trio.stems["flute"], start) > si_sdr(trio.stems["flute"], end) + 10
    assert si_sdr(trio.stems["bassoon"], end) > si_sdr(trio.stems["bassoon"], start) + 10
    assert si_sdr(trio.mix.samples, end + heard(page, "residual")) > 50
    assert page.locator("[data-part=target] img").get_attribute("src") != picture
    assert place > 2 and position(page) == place

    button(page, "Loop").click()
    button(page, "Play").click()
    slider.press("ArrowLeft")
    expect(page.locator("#stems header")).to_contain_text("alpha 0.99")
    button(page, "Pause").click()
    expect(button(page, "Download all stems")).to_be_enabled()

    nearest = page.locator("#nearest label").first
    title = nearest.inner_text().strip().rsplit(" (", 1)[0]
    nearest.click()
    expect(page.locator("#nearest")).to_contain_text(f"{title} (0.00)")
    expect(slider).to_have_value("0")
    page.locator("#map .scatterlayer .trace").nth(1).locator(".point").first.click(force=True, delay=100)
    expect(page.get_by_label("Query: a known sound")).not_to_have_value(title)
    expect(page.locator("#nearest")).to_contain_text(
        f"{page.get_by_label('Query: a known sound').input_value()} (0.00)"
    )


def test_the_browser_blends_from_one_drum_to_another_and_downloads_are_exact(page):
    def brightness(sound):
        return np.diff(sound).std() / sound.std()

    def next_second():
        page.evaluate("recorded.length = 0")
        page.wait_for_function("recorded.length > 450")
        return np.array(json.loads(page.evaluate("JSON.stringify(recorded.slice(100, 445).flat())")))

    page.evaluate((ROOT / "tests" / "record_output.js").read_text() + ";0")
    asked = []
    page.on("requestfinished", lambda request: asked.append(request.post_data or ""))
    run_example(page, "drums")
    expect(page.locator("#stems header")).to_contain_text("by song in mode query")
    kick, slider = heard(page, "target"), page.locator("#alpha input[type=range]")
    while sum("slider_picture" in text for text in asked) < 11:  # which come after the sounds
        page.wait_for_timeout(200)
    page.locator("#stems").evaluate("panel => panel.sepPlayer.setLoop(0.5, 1.5)")
    button(page, "Play").click()
    before = next_second()
    with slow_answers(page):  # so the exact result cannot come
        slider.fill("1")
        after = next_second()
        expect(button(page, "Download what you hear")).to_be_disabled()
        assert page.locator("canvas.sep-blend").evaluate(
            "each => each.getContext('2d').getImageData(9, 9, 1, 1).data[3]"
        )
    button(page, "Pause").click()
    expect(page.locator("#stems header")).to_contain_text("alpha 1.00")
    snare = heard(page, "target")
    assert brightness(snare) > 5 * brightness(kick) and snare.std() > 0.05 * kick.std()
    for played, exact in ((before, kick), (after, snare)):
        assert brightness(played) == pytest.approx(brightness(exact[0, 22050:66150]), rel=0.1)

    slider.fill("0")
    expect(page.locator("#stems header")).to_contain_text("alpha 0.00")
    mixdown = soundfile.read(download(page, button(page, "Download what you hear")))[0].T
    assert si_sdr(kick[:, 22050:66150], mixdown) > 30
    assert soundfile.info(download(page, button(page, "Download the sweep"), "song - sweep.wav")).duration == 1
    button(page, "Sweep").click()
    page.wait_for_function("document.querySelector('#alpha input[type=number]').value > 0.5")


def test_a_result_never_stands_under_another_recording_or_other_hints(page, tmp_path, short_duo):
    soundfile.write(tmp_path / "long.wav", np.tile(tone(rate=8000, harmonics=5), 100), 8000)
    upload(page, tmp_path / "long.wav")
    expect(page.locator("#stems h2")).to_have_text("long.wav")
    page.get_by_label("Labels: I name them").check()
    with page.expect_response(
        lambda reply: '["violin"]' in (reply.request.post_data or "") and "labels" in reply.request.post_data
    ):
        page.get_by_label("Violin", exact=True).check()
    page.reload()
    expect(page.get_by_label("Violin", exact=True)).to_be_checked()
    separate(page)
    expect(page.locator("#status")).to_contain_text("%")
    clear(page)
    upload(page, short_duo / "mixture.flac")
    expect(page.locator("#status")).to_contain_text("The recording was replaced")
    expect(page.locator("#stems h2")).to_have_text("mixture.flac")
    assert parts(page) == ["mix"]

    page.get_by_label("Labels: I name them").check()
    page.get_by_label("Violin", exact=True).check()
    separate(page)
    expect(page.get_by_label("Download Violin")).to_be_visible()
    page.get_by_label("Cello", exact=True).check()
    expect(page.locator("#outdated")).to_contain_text("before the hints changed")
    expect(page.get_by_label("Download Violin")).to_be_hidden()
    page.get_by_label("Cello", exact=True).uncheck()
    expect(page.get_by_label("Download Violin")).to_be_visible()


def test_a_query_by_dragging_by_clip_and_by_span(page, tmp_path, short_duo):
    cello, violin, mix = (read_audio(short_duo / f"{name}.flac").samples for name in ("cello", "violin", "mixture"))
    soundfile.write(tmp_path / "turns.wav", np.hstack([cello[:, :44100], violin[:, :44100], mix]).T, 44100)
    upload(page, tmp_path / "turns.wav")
    expect(page.locator("#stems h2")).to_have_text("turns.wav")
    for start, end, use in ((0.01, 0.19, "Use as the query"), (0.21, 0.39, "Use as Towards")):
        drag_across(page, page.locator("[data-part=mix] .sep-spectrogram"), start, end)
        button(page, use).click()
        expect(page.locator("#map")).to_contain_text(use.split()[-1].capitalize())
    assert float(page.locator("#towards").get_by_label("From second").input_value()) == pytest.approx(1.05, abs=0.03)
    assert si_sdr(cello, heard(page, "target")[:, 2 * 44100 :]) > 5

    page.locator("#query").get_by_label("Clips", exact=True).check()
    page.locator("#towards").get_by_label("To second").fill("99")
    page.locator("#query input[type=file]").first.set_input_files(short_duo / "violin.flac")
    expect(page.locator("#query .file-preview")).to_be_visible()
    separate(page)
    expect(page.locator("#status [role=alert]")).to_contain_text("to 99 s is no part of the mix")
    page.locator("#towards").get_by_label("Nothing").check()
    separate(page)
    expect(page.locator("#alpha")).to_be_hidden()
    assert si_sdr(violin, heard(page, "target")[:, 2 * 44100 :]) > 5

    choose_model(page, "song")
    page.get_by_label("Model", exact=True).click()
    expected = [card["name"] for card in sepdemo.models() if "query" in card["modes"]]
    expected += ["song+chamber", "roformer+chamber", "htdemucs-ft+chamber"]
    expect(page.get_by_role("option").and_(page.locator("li"))).to_contain_text(["Automatic", *expected])
    expect(page.get_by_role("option").and_(page.locator("li"))).to_have_count(1 + len(expected))


def test_bad_input_shows_a_message_and_the_microphone_replaces_it(page, tmp_path):
    expect(page.locator("#status")).to_contain_text("An example")
    separate(page)
    expect(page.locator("#status [role=alert]")).to_contain_text("There is no recording yet")
    (tmp_path / "notes.wav").write_text("Not a sound. " * 100)
    upload(page, tmp_path / "notes.wav")
    expect(page.locator("#status [role=alert]")).to_contain_text("'notes.wav' is not audio")

    page.get_by_role("button", name="Or record one").click()
    button(page, "Record").click()
    page.wait_for_timeout(1500)
    button(page, "Stop").click()
    expect(page.locator("#stems header")).to_contain_text("Not separated yet")
    separate(page)
    expect(page.locator("[data-part=residual]")).to_be_visible()


def test_an_error_stays_when_the_recording_is_drawn_after_it(page, short_duo):
    page.get_by_label("Labels: I name them").check()
    held = []  # the news of the upload, which starts the drawing

    def hold_news(route):
        held.append(route) if "cello.flac" in route.request.post_data else route.continue_()

    page.route("**/run/predict*", hold_news)
    upload(page, short_duo / "cello.flac")
    separate(page)
    expect(page.locator("#status [role=alert]")).to_be_visible()
    error = page.locator("#status [role=alert]").text_content()
    assert held
    page.unroute_all(behavior="ignoreErrors")
    expect(page.locator("#stems h2")).to_have_text("cello.flac")
    assert page.locator("#status [role=alert]").all_text_contents() == [error]


def test_progress_shows_and_cancel_stops_the_work(page, tmp_path, server):
    soundfile.write(tmp_path / "long.wav", np.tile(tone(rate=8000, harmonics=5), 613), 8000)
    upload(page, tmp_path / "long.wav")
    separate(page)
    expect(page.locator("#status")).to_contain_text("%")
    button(page, "Cancel").click()
    expect(page.locator("#status")).to_contain_text("Cancelled.")
    run_example(page, "song")
    expect(page.locator("#stems h2")).to_have_text("song.flac")
    assert all(soundfile.info(file).duration != 613 for file in server.folder.rglob("residual.wav"))


def test_the_endpoint_returns_stems_and_scores(address, short_duo, tmp_path):
    duo = read_piece(audio_files(short_duo))
    client = Client(address, verbose=False, download_files=tmp_path, analytics_enabled=False)
    assert list(client.view_api(return_format="dict")["named_endpoints"]) == ["/separate"]
    mix, truth = (
        handle_file(short_duo / "mixture.flac"),
        [handle_file(short_duo / "cello.flac"), handle_file(short_duo / "violin.flac")],
    )
    files, report = client.predict(mix, labels=["Violoncello"], true_stems=truth, api_name="/separate")
    cello, residual = (soundfile.read(file)[0].T for file in files)
    np.testing.assert_allclose(cello + residual, duo.mix.samples, atol=1e-4)
    assert report["scores"]["cello"]["si_sdr"] == pytest.approx(si_sdr(duo.stems["cello"], cello), abs=0.01)
    assert list(report["parts"]) == ["cello", "residual"] and list(report["scores"]) == ["cello"]
    _, report = client.predict(mix, query=["violin"], towards_clips=truth[:1], alpha=1, api_name="/separate")
    assert report["mode"] == "query" and next(iter(report["nearest"])).startswith("cello")
    with pytest.raises(AppError, match="Unknown instrument '&lt;b&gt;violin'"):
        client.predict(mix, labels=["<b>violin"], api_name="/separate")

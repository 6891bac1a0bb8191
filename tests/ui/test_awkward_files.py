"""Awkward recordings, true stems and label files give their right results on the page, in Chromium."""

from urllib.parse import urljoin

import numpy as np
import pytest
from awkward_files import LABEL_FILES, RATE, RECORDINGS, SWEEP, write_musdbconvert, write_recordings
from browsing import button, choose_model, clear, separate, upload
from conftest import tone
from encoding import plain
from playwright.sync_api import expect

from sepdemo.audio.decode import read_audio


def separate_again(page, name):
    expect(page.locator("#stems header")).to_contain_text("Not separated yet")
    expect(page.locator("#stems h2")).to_have_text(name)
    separate(page)
    expect(page.locator("#stems header")).to_contain_text("Separated by")


def fetched(page, address, path):
    path.write_bytes(page.request.get(urljoin(page.url, address)).body())
    return read_audio(path)


def stems(page, folder):
    """The files behind the download links of the stems and the residual."""
    addresses = page.locator("#stems .sep-part").evaluate_all("rows => rows.slice(1).map(row => row.dataset.file)")
    return [fetched(page, address, folder / f"{n}.wav") for n, address in enumerate(addresses)]


def test_recordings_and_true_stems(page, tmp_path):
    folder = write_recordings(tmp_path / "in")
    choose_model(page, "song")  # the quickest
    for name, case in RECORDINGS.items():
        upload(page, folder / name)
        separate_again(page, name)
        found = stems(page, tmp_path)
        notices = [text for text in page.locator("#stems .sep-warning").all_inner_texts() if name in text]
        case.check(sum(each.samples for each in found), found[0].rate, notices)
        if name == "bwf.wav":
            assert found[-1].tags.text == {"title": "Take (residual)", "time_reference": "28800000"}
        if name == "quad.wav":
            assert found[-1].tags.speakers == ("FL", "FR", "BL", "BR")
        if name == "late_audio.mp4":
            page.locator("#sound").get_by_label("Residual").check()
            video = fetched(page, page.locator("#video video").get_attribute("src"), tmp_path / "video.mp4")
            assert video.seconds == pytest.approx(3, abs=0.1) and not video.samples[:, : round(0.85 * video.rate)].any()
        if name == "two_mono_tracks.mov":
            page.get_by_label("Audio track").click()
            page.get_by_role("option", name="Track 2: mono").click()
            separate_again(page, name)
            np.testing.assert_allclose(sum(each.samples for each in stems(page, tmp_path)), SWEEP[:, ::-1], atol=1e-4)
        clear(page)

    noises = np.random.default_rng(0).normal(0, 0.05, (4, 1, RATE)).astype(np.float32)
    song = write_musdbconvert(tmp_path / "song", dict(zip(("drums", "bass", "other", "vocals"), noises, strict=True)))
    upload(page, song / "mixture.wav")
    page.get_by_role("button", name="True stems").click()
    page.locator("#true-stems input[type=file]").set_input_files(sorted(song.iterdir()))
    expect(page.locator("#matches select")).to_have_count(7)
    separate_again(page, "mixture.wav")
    for stem in ("Drums", "Bass", "Other", "Vocals"):
        expect(page.locator("#scores tbody")).to_contain_text(stem)
    expect(page.locator("#scores tbody")).not_to_contain_text("Linear")
    expect(page.locator("#stems")).not_to_contain_text("do not add up")


def test_label_files(page, tmp_path):
    (tmp_path / "duo.wav").write_bytes(plain("WAV", samples=tone(660, 2.7, harmonics=5)[None], rate=RATE))
    page.get_by_role("tab", name="Annotate").click()
    page.locator("#annotator input[name=add]").set_input_files(tmp_path / "duo.wav")
    expect(page.locator(".sep-canvas img[src]")).to_be_visible()
    bars = page.locator(".sep-region")
    for name, (text, regions) in LABEL_FILES.items():
        for left in reversed(range(bars.count())):
            bars.last.click()
            page.keyboard.press("Delete")
            expect(bars).to_have_count(left)
            expect(page.locator("#annotator .sep-said")).to_have_text("Saved.")
        (tmp_path / name).write_text(text)
        page.locator("#annotator input[name=import]").set_input_files(tmp_path / name)
        expect(bars).to_have_count(len(regions))
        shown = sorted(bars.evaluate_all("bars => bars.map(bar => bar.ariaLabel.toLowerCase().replace('n 1', 'n_1'))"))
        assert shown == sorted(f"{label}, {start:.2f} to {end:.2f} s" for start, end, label in regions)
    button(page, "Separate with the regions").click()
    expect(page.locator("#annotated [data-part=violin_1]")).to_be_visible()

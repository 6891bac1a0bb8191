"""Mode score on the Separate page, with a visitor's own files."""

import soundfile
from browsing import clear, heard, parts, separate, upload
from conftest import EXAMPLES
from playwright.sync_api import expect

from sepdemo.evaluation.metrics import si_sdr


def test_a_corrected_match_decides_the_stems_and_outlives_a_reload(page, duo, tmp_path):
    length = 3 * duo.mix.rate
    soundfile.write(tmp_path / "duo.wav", duo.mix.samples[:, :length].T, duo.mix.rate)
    (tmp_path / "scan.xml").write_bytes(b"%PDF-1.7")
    if page.locator("#mix .file-preview").count():
        clear(page)
    upload(page, tmp_path / "duo.wav")
    page.locator("#mode [value=score]").check()
    file = page.locator("#score-file")
    file.locator("input[type=file]").set_input_files(tmp_path / "scan.xml")
    expect(page.locator("#score-parts")).to_contain_text("'scan.xml' is neither MIDI nor whole MusicXML")
    file.get_by_label("Clear").click()
    file.locator("input[type=file]").set_input_files(EXAMPLES / "violin_and_cello" / "score.mid")
    page.locator("#score-parts").get_by_label("Player of Violin").select_option("viola")
    separate(page)
    expect(page.locator("#stems [data-part=viola]")).to_be_visible()
    assert parts(page)[-3:] == ["viola", "cello", "residual"]
    assert si_sdr(duo.stems["violin"][:, :length], heard(page, "viola")) > 5
    page.reload()
    expect(page.locator("#stems [data-part=viola]")).to_be_visible()
    expect(page.locator("#score-parts").get_by_label("Player of Violin")).to_have_value("viola")

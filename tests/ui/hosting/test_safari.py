"""What Safari needs, as far as Chromium can show it: a login outside the frame, and a mock of its audio session."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from browsing import button
from playwright.sync_api import expect

# As in WebKit, the type "playback" refuses the microphone.
AUDIO_SESSION = """
navigator.audioSession = { type: "auto" };
const getUserMedia = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
window.microphones = [];
navigator.mediaDevices.getUserMedia = async (constraints) => {
  if (navigator.audioSession.type === "playback") throw new DOMException("Not for capture", "InvalidStateError");
  const stream = await getUserMedia(constraints);
  window.microphones.push(...stream.getTracks());
  return stream;
};
"""


@pytest.fixture(scope="module")
def environment():
    return {"SEPDEMO_USER": "host", "SEPDEMO_PASSWORD": "secret"}


@pytest.fixture
def tab(browser):
    with browser.new_context() as context:
        context.set_default_timeout(90_000)
        yield context.new_page()


@pytest.fixture
def framing_site(address):
    """The address of another site, whose page shows the app in a frame, as a Space's page does."""

    class Site(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("content-type", "text/html")
            self.end_headers()
            self.wfile.write(f'<iframe src="{address}?__theme=light" width="900" height="700"></iframe>'.encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Site) as site:
        threading.Thread(target=site.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://localhost:{site.server_port}/"
        site.shutdown()


def log_in(page):
    page.get_by_label("username").fill("host")
    page.get_by_label("password").fill("secret")
    button(page, "Login").click()
    expect(page.get_by_role("tab", name="Separate")).to_be_visible()


def test_the_login_in_a_frame_offers_the_apps_own_address(tab, framing_site, address):
    tab.goto(framing_site)
    with tab.expect_popup() as opened:
        tab.frame_locator("iframe").get_by_role("link", name="Open the app at its own address").click()
    log_in(opened.value)
    assert opened.value.url == f"{address}?__theme=light"


def test_playing_overrides_the_mute_switch_and_leaves_the_microphone_working(tab, address):
    def session_type_while_playing():
        button(tab.locator("#stems"), "Play").click()
        button(tab.locator("#stems"), "Pause").click()
        return tab.evaluate("navigator.audioSession.type")

    tab.add_init_script(AUDIO_SESSION)
    tab.goto(address)
    log_in(tab)
    expect(tab.locator("[data-part=residual]")).to_be_visible()
    assert session_type_while_playing() == "playback"

    tab.get_by_role("button", name="Or record one").click()
    button(tab, "Record").click()
    tab.wait_for_function("microphones.some((track) => track.readyState === 'live')")
    assert session_type_while_playing() == "auto"  # "playback" would end the recording
    tab.evaluate("microphones.forEach((track) => track.stop())")
    assert session_type_while_playing() == "playback"

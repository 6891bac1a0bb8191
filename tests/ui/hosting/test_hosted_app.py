"""The app as strangers meet it: installed from its wheel, offline, with a host's limits."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import psutil
import pytest
import soundfile
from browsing import Server, button, parts, run_example, separate, upload
from conftest import ROOT, tone
from gradio_client import handle_file
from gradio_client.exceptions import AppError
from gradio_client.utils import Status
from playwright.sync_api import expect

import sepdemo

LIMITS = {"SEPDEMO_PUBLIC": "1", "SEPDEMO_PERSISTENT": "0", "SEPDEMO_MAX_UPLOAD_MB": "10", "SEPDEMO_MAX_MINUTES": "20"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The wheel is built from the source archive, as an install from a git address or an index may be."""
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", folder], cwd=ROOT, check=True)
    flags = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", folder]
    subprocess.run([sys.executable, "-m", "pip", "install", *flags, *folder.glob("*.tar.gz")], check=True)
    return folder


@pytest.fixture(scope="module")
def server(cache, site):
    environment = LIMITS | {"PYTHONPATH": str(site), "HF_HUB_OFFLINE": "1", "GRADIO_SERVER_NAME": None}
    environment["HF_HUB_CACHE"] = str(cache / "hub")
    with Server(cache, environment, [site / "bin" / "sepdemo"]) as server:
        yield server


def long_file(path, minutes):
    soundfile.write(path, np.tile(tone(rate=4000, harmonics=3), 60 * minutes), 4000)
    return path


def wait_until_idle(server):
    while psutil.Process(server.process.pid).cpu_percent(0.7) > 10:
        pass


def test_the_wheel_holds_the_weights_and_the_examples(site, cache):
    script = (
        "import json, sepdemo, sepdemo.core.files as f; "
        "print(json.dumps([str(f.bundled('examples')), sepdemo.models()]))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=cache, env={"PYTHONPATH": str(site)})
    assert json.loads(output) == [str(site / "sepdemo" / "examples"), sepdemo.models()]
    for file in (ROOT / "weights").rglob("*.*"):
        assert (site / "sepdemo" / file.relative_to(ROOT)).read_bytes() == file.read_bytes()


def test_offline_it_runs_on_loopback_alone_with_no_analytics_and_says_what_it_lacks(page, server):
    run_example(page, "picture")
    expect(page.locator("#status [role=alert]")).to_contain_text("Cannot download facebook/detr-resnet-50")
    run_example(page, "song")
    button(page, "Best quality: redo with htdemucs").click()
    expect(page.locator("#status [role=alert]")).to_contain_text("use the bundled model 'song'")
    assert parts(page) == ["mix", "vocals", "drums", "bass", "other", "residual"]
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {end.ip for each in sockets for end in (each.laddr, each.raddr) if end} == {"127.0.0.1"}
    assert httpx.get(f"{server.address}config").json()["analytics_enabled"] is False


def test_the_page_states_its_limits_and_warns_annotators(page, tmp_path):
    expect(page.locator("#limits")).to_have_text("Up to 20 minutes and 10 MB.")
    upload(page, long_file(tmp_path / "concert.flac", 21))
    separate(page)
    expect(page.locator("#status [role=alert]")).to_contain_text("limit of 20 minutes")
    page.get_by_role("tab", name="Annotate").click()
    expect(page.locator(".sep-warning:visible")).to_contain_text("Export yours before you leave")
    (tmp_path / "large.wav").write_bytes(bytes(10_000_001))
    page.locator("input[name=add]").set_input_files(tmp_path / "large.wav")
    expect(page.locator("#annotator .sep-said")).to_contain_text("limit of 10 MB")


# Holds back the queue's word that an event has ended, so that the answer to a cancel overtakes it.
LATE_ENDINGS = """() => {
  const plain = window.fetch;
  window.fetch = async (request, ...rest) => {
    const answer = await plain(request, ...rest);
    if (!answer.url.includes("/queue/data")) return answer;
    const transform = async (chunk, queue) => {
      const ending = window.holding && new TextDecoder().decode(chunk).includes("process_completed");
      if (ending) await new Promise((resume) => setTimeout(resume, 1000));
      queue.enqueue(chunk);
      if (ending) setTimeout(() => (window.holding = false), 500);
    };
    return new Response(answer.body.pipeThrough(new TransformStream({ transform })), answer);
  };
}"""


def test_an_annotator_can_cancel(page, server, tmp_path):
    page.evaluate(LATE_ENDINGS)
    page.get_by_role("tab", name="Annotate").click()
    page.locator("input[name=add]").set_input_files(long_file(tmp_path / "concert.flac", 19))
    button(page, "Propose regions").click()
    expect(page.locator("#annotate-status")).to_contain_text("Separating")
    page.evaluate("window.holding = true")
    button(page, "Cancel the task").click()
    page.wait_for_function("!window.holding")
    expect(page.locator("#annotate-status")).to_have_text("Cancelled.")
    wait_until_idle(server)
    page.reload()
    page.get_by_role("tab", name="Annotate").click()
    expect(page.locator("#annotator .sep-count")).to_contain_text("Clip 1 of 1")
    expect(button(page, "Accept all")).to_be_hidden()


def test_requests_past_the_limits_are_refused(server, tmp_path):
    api = f"{server.address}gradio_api"
    for size in (11, 41):
        assert httpx.post(f"{api}/upload", files={"files": bytes(size * 10**6)}).status_code == 413
    assert httpx.post(f"{api}/queue/join", json={"data": ["x" * 21 * 10**6]}).status_code == 413
    address = {"path": f"{server.address}config", "meta": {"_type": "gradio.FileData"}}
    assert "fetches no addresses" in httpx.post(f"{api}/call/separate", json={"data": [address]}).text
    assert "queue" in httpx.post(f"{api}/run/separate", json={"data": []}).text
    soundfile.write(tmp_path / "wide.wav", np.zeros((100, 9)), 8000)
    with pytest.raises(AppError, match="9 channels"):
        server.client().predict(handle_file(tmp_path / "wide.wav"), api_name="/separate")


def test_a_clients_cancel_stops_the_work(server, cache, tmp_path):
    earlier = set(cache.rglob("vocals.wav"))
    job = server.client().submit(handle_file(long_file(tmp_path / "concert.flac", 19)), "song", api_name="/separate")
    while job.status().code not in (Status.PROCESSING, Status.FINISHED):
        time.sleep(0.05)
    assert job.status().code == Status.PROCESSING
    job.cancel()
    wait_until_idle(server)
    assert set(cache.rglob("vocals.wav")) <= earlier


def test_eight_visitors_at_once_each_get_their_own(server, tmp_path):
    def visit(number):
        (tmp_path / str(number)).mkdir()
        mix, label = tone(200 + 50 * number, 1 + number / 10, harmonics=4), ("flute", "bass")[number % 2]
        soundfile.write(file := tmp_path / str(number) / "take.wav", mix, 16000, "FLOAT")
        files, report = server.client().predict(handle_file(file), labels=[label], api_name="/separate")
        assert list(report["parts"]) == [label, "residual"]
        np.testing.assert_allclose(sum(soundfile.read(each)[0] for each in files), mix, atol=1e-5)

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(visit, range(8)))

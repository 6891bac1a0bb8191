"""Fixtures that serve the app and open it in Chromium. Each module has its own server, with its `environment`."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import psutil
import pytest
from gradio_client import Client
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[1]

expect.set_options(timeout=90_000)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("gradio")


class Server:
    def __init__(self, folder, environment, command=(sys.executable, ROOT / "app.py")):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        self.address, self._folder, self._command = f"http://127.0.0.1:{port}/", folder, command
        settings = {"GRADIO_SERVER_NAME": "127.0.0.1", "GRADIO_SERVER_PORT": str(port), "GRADIO_TEMP_DIR": str(folder)}
        variables = os.environ | settings | {"SEPDEMO_DATA": f"{folder}-data"} | environment
        self._environment = {name: value for name, value in variables.items() if value is not None}

    def start(self):
        self.process = subprocess.Popen(self._command, cwd=self._folder, env=self._environment)
        for _ in range(600):
            assert self.process.poll() is None, "The app stopped."
            try:
                return urllib.request.urlopen(self.address).close()
            except OSError:
                time.sleep(0.2)

    def kill(self):
        """Ends the app and its children, such as a ZeroGPU worker."""
        children = psutil.Process(self.process.pid).children(recursive=True) if self.process.poll() is None else []
        for process in (self.process, *children):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *error):
        self.kill()

    def client(self, **options):
        return Client(
            self.address, verbose=False, download_files=f"{self._folder}-got", analytics_enabled=False, **options
        )


@pytest.fixture(scope="module")
def server(cache, environment):
    with Server(cache, environment) as server:
        yield server


@pytest.fixture(scope="module")
def address(server):
    return server.address


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    assert program, "Put Chromium on PATH."
    microphone = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=microphone)


@pytest.fixture
def page(browser, address):
    page, errors = browser.new_context().new_page(), []
    page.set_default_timeout(90_000)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda entry: entry.type == "error" and errors.append((entry.text, entry.location["url"])))
    page.route(lambda url: not url.startswith((address, "blob:", "data:")), lambda route: route.abort())
    page.goto(address)
    yield page
    # Gradio complains when a page is left during an event, or when an upload ends before it asks for its progress.
    errors = [e for e in errors if not re.search("AbortError|Connection errored|upload_progress|'Response'", str(e))]
    page.context.close()
    assert not errors


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def upload(page, path):
    page.locator("#mix input[type=file]").set_input_files(path)
    expect(page.locator("#mix .file-preview")).to_be_visible()


def separate(page):
    page.locator("#separate").click()


def parts(page):
    return page.locator("#stems .sep-part").evaluate_all("rows => rows.map(row => row.dataset.part)")


def position(page, mixer="#stems"):
    return float(page.locator(f"{mixer} .sep-seek").input_value())


def wait_until_past(page, seconds, mixer="#stems"):
    page.wait_for_function(f"document.querySelector('{mixer} .sep-seek').value > {seconds}")


def sounding(page, mixer="#stems"):
    return page.locator(f"{mixer} .sep-heard:visible").evaluate_all("rows => rows.map(row => row.dataset.part)")


def download(page, control):
    with page.expect_download() as started:
        control.click()
    return started.value.path()

"""The repository as a Hugging Face Space. The Hub and ZeroGPU's scheduler are mocks."""

import json
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest import mock

import httpx
import huggingface_hub
import numpy as np
import pytest
import soundfile
from browsing import Server
from conftest import ROOT
from gradio_client import handle_file
from huggingface_hub.utils import filter_repo_objects
from packaging.requirements import Requirement

import sepdemo
from sepdemo.cli import main
from sepdemo.cli.deploy import space_files


def test_the_front_matter_fits_the_requirements():
    card = huggingface_hub.metadata_load(ROOT / "README.md")
    needs = {each.name: each for each in map(Requirement, (ROOT / "requirements.txt").read_text().splitlines())}
    assert card["sdk"] == "gradio" and card["sdk_version"] in needs["gradio"].specifier
    assert card["python_version"] in ("3.10", "3.12") and "2.11.0" in needs["torch"].specifier
    assert (ROOT / card["app_file"]).is_file() and len(card["short_description"]) <= 60
    assert "2.11.1" not in needs["torchaudio"].specifier  # it does not load beside that torch
    assert "spaces" not in needs  # the platform pins its own


@pytest.fixture
def hub(monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(huggingface_hub, "get_token", lambda: "token")
    with mock.patch("huggingface_hub.HfApi", autospec=True) as api:
        yield api.return_value


def test_a_dry_run_lists_what_a_deployment_sends(hub, capsys):
    assert main(["deploy", "owner/name", "--dry-run"]) == 0 and not hub.mock_calls
    listed = [line.split(maxsplit=1)[1] for line in capsys.readouterr().out.splitlines()[:-1]]
    needed = (
        file for folder in ("sepdemo", "weights") for file in (ROOT / folder).rglob("*.*") if file.suffix != ".pyc"
    )
    assert {"app.py", "examples/song/mixture.flac", *(file.relative_to(ROOT).as_posix() for file in needed)} <= set(
        listed
    )
    assert main(["deploy", "owner/name", "--private", "--hardware", "zero-a10g"]) == 0
    assert hub.create_repo.call_args.kwargs.items() >= {"private": True, "space_hardware": "zero-a10g"}.items()
    patterns = hub.upload_folder.call_args.kwargs["allow_patterns"]
    assert (
        list(filter_repo_objects([*listed, ".env", "docs/.env", "tests/conftest.py"], allow_patterns=patterns))
        == listed
    )


def test_nothing_else_in_the_folder_goes_up(tmp_path):
    wanted = ["README.md", "app.py", "requirements.txt", "sepdemo/a.py", "weights/a/card.json", "docs/a.md"]
    for name in [*wanted, ".env", "corpus/a.flac", "weights/.old/card.json", "examples/mine.sqlite", "runs/a.json"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert space_files(tmp_path) == wanted


def test_a_deployment_that_fails_says_why(hub, capsys, monkeypatch, tmp_path):
    def complaint(name="owner/name"):
        assert main(["deploy", name]) == 1
        return capsys.readouterr().err

    assert "OWNER/NAME" in complaint("name")
    hub.create_repo.side_effect = OSError("403 Forbidden")
    assert "403 Forbidden" in complaint()
    monkeypatch.setattr(huggingface_hub, "get_token", lambda: None)
    assert "hf auth login" in complaint()
    monkeypatch.chdir(tmp_path)
    assert "Run this in a clone" in complaint()


@pytest.mark.parametrize("start", ["import sepdemo", "from sepdemo.cli import main; main(['--help'])"])
def test_importing_and_help_load_nothing_heavy(start):
    script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); {start}"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr.split()
    assert "sepdemo" in loaded and not {"gradio", "torch", "transformers", "sepdemo.vision"} & set(loaded)


def test_the_apps_downloads_say_nothing_about_the_machine(monkeypatch, tmp_path):
    monkeypatch.setenv("GRADIO_TEMP_DIR", str(tmp_path))
    monkeypatch.delenv("HF_HUB_DISABLE_TELEMETRY", raising=False)
    script = "import app, huggingface_hub.utils as hub; print(hub.build_hf_headers()['user-agent'])"
    agent = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert "hf_hub" in agent and "torch" not in agent


class Scheduler(BaseHTTPRequestHandler):
    """Lends a GPU once, and then says that the quota is used up."""

    def do_POST(self):
        self.server.calls.append(self.path)
        spent = self.path.startswith("/schedule") and any(call.startswith("/release") for call in self.server.calls)
        grant = {"idle": True, "nvidiaIndex": 0, "nvidiaUUID": "none", "allowToken": "token"}
        self.send_response(429 if spent else 200)
        self.send_header("content-type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps({"left": 0, "wait": 60} if spent else grant).encode())


@pytest.mark.skipif(sys.platform != "linux", reason="ZeroGPU is Linux.")
def test_zero_gpu_behind_a_login_gives_the_same_stems_with_and_without_quota(tmp_path, song):
    scheduler = HTTPServer(("127.0.0.1", 0), Scheduler)
    scheduler.calls = []
    threading.Thread(target=scheduler.serve_forever, daemon=True).start()
    (tmp_path / "cgroup").write_text("0::/space\n")
    environment = {
        "SPACES_ZERO_GPU": "true",
        "SPACES_ZERO_DEVICE_API_URL": f"http://127.0.0.1:{scheduler.server_port}",
        "ZEROGPU_PROC_SELF_CGROUP_PATH": str(tmp_path / "cgroup"),
        "ZEROGPU_OFFLOAD_DIR": str(tmp_path / "offload"),
        "SEPDEMO_USER": "host",
        "SEPDEMO_PASSWORD": "a pass: word",
    }
    soundfile.write(mix := tmp_path / "mix.wav", np.tile(song.mix.samples[0, ::2], 6), song.mix.rate // 2)
    expected = sepdemo.separate(mix, labels="vocals").stems["vocals"][0]
    with scheduler, Server(tmp_path, environment, [sys.executable, ROOT / "tests" / "zero_gpu_app.py"]) as server:
        for route in ("gradio_api/queue/join", "gradio_api/upload", "gradio_api/component_server"):
            assert httpx.post(server.address + route, json={"data": []}).status_code == 401
        with pytest.raises(ValueError, match=r"login|credentials"):
            server.client(auth=("host", "wrong"))
        client = server.client(auth=("host", "a pass: word"))
        for _ in range(2):
            (vocals, _), _ = client.predict(handle_file(mix), labels=["vocals"], api_name="/separate")
            np.testing.assert_allclose(soundfile.read(vocals)[0], expected, atol=1e-4)
        scheduler.shutdown()
    routes = [call.split("?")[0] for call in scheduler.calls]
    assert routes == ["/startup-report", "/schedule", "/allow", "/release", "/schedule"]
    assert "fail=false" in scheduler.calls[3]

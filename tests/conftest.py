import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from hypothesis import settings
from PIL import Image

from sepdemo import zoo
from sepdemo.architectures.base import Plan
from sepdemo.audio.decode import audio_files
from sepdemo.cli import main
from sepdemo.core.instruments import OWN_STEMS, SONG
from sepdemo.evaluation.pieces import read_piece
from sepdemo.separation.chain import Chain
from sepdemo.separation.corrections import Outcome
from sepdemo.separation.hints import Hints
from sepdemo.vision.players import Box, Detection
from sepdemo.vision.scene import Player, Scene, View
from sepdemo.zoo import plugins

pytest_plugins = ["browsing"]

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "served: starts the app or Chromium, which is slow")
    if config.getoption("numprocesses", None):
        compile_librosa()


def compile_librosa():
    """Fills Numba's cache before the workers start.

    Numba stores a gufunc's kernel and its wrapper apart. When two processes compile at once, it may keep one half from
    each, and every later process then crashes in `librosa.yin`.
    """
    subprocess.run([sys.executable, "-c", "from librosa import load, yin; from librosa.feature import rms"], check=True)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects by marker
def pytest_collection_modifyitems(items):
    """Marks every test that starts the app or a browser, and runs their files first, so that workers end together."""
    served = [item for item in items if {"browser", "server", "running_space"} & set(item.fixturenames)]
    for item in served:
        item.add_marker("served")
    slow_files = {item.path for item in served}
    items.sort(key=lambda item: item.path not in slow_files)


def tone(hertz=440.0, seconds=1.0, rate=16000, harmonics=1):
    time = np.arange(round(seconds * rate)) / rate
    return sum(0.3 / n * np.sin(2 * np.pi * n * hertz * time) for n in range(1, harmonics + 1)).astype(np.float32)


def pictured(*instruments):
    """The hints of a picture in which these instruments were seen."""
    players = (Player(0, Detection(Box(), {name: 0.95})) for name in instruments)
    return Hints("visual", scene=Scene((View("band.jpg", (Image.new("RGB", (64, 64)),)),), tuple(players)))


def outcome_of(stems, hints=None, heard=None, model=None, **fields):
    """A result from a made-up plan, in which the model is sure of its stems."""
    model = model or Chain.of("chamber")
    presence = dict.fromkeys(zoo.load("chamber").card.instruments, 0.0)
    presence |= {stem.rstrip("_1234"): 0.99 for stem in stems if stem not in SONG} | (heard or {})
    return Outcome(model, hints or Hints(), Plan(tuple(stems), presence, **fields))


def training_folder(root, files, tmp_path_factory):
    """For a fixture: writes the sounds by their paths, and gives training a cache of its own."""
    for path, samples in files.items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(root / f"{path}.wav", samples, 16000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield root


def run_training(recipe, data, folder, *options):
    folder.mkdir(exist_ok=True)
    (folder / "recipe.toml").write_text(recipe)
    places = ["--data", data, "-o", folder / "model", "--checkpoints", folder / "run"]
    return main([str(argument) for argument in ("train", folder / "recipe.toml", *places, *options)])


def torchrun(*arguments):
    launcher = [sys.executable, "-m", "torch.distributed.run", "--standalone", "--local-addr", "127.0.0.1"]
    command = [*launcher, "--nproc-per-node", "2", "-m", "sepdemo", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"GLOO_SOCKET_IFNAME": "lo"})
    assert done.returncode == 0, done.stderr
    return done.stdout


def read_log(folder):
    return [json.loads(line) for line in (folder / "run" / "log.jsonl").read_text().splitlines()]


@pytest.fixture(autouse=True)
def _keep_subnormals():
    """Training turns them off for the whole process, and Hypothesis then refuses to draw floats."""
    yield
    torch.set_flush_denormal(False)


@pytest.fixture
def empty_registry(monkeypatch):
    """Forgets the plug-ins that a test registers."""
    monkeypatch.setattr(plugins, "_registered", {})
    yield
    OWN_STEMS.clear()


@pytest.fixture(scope="session")
def duo():
    return read_piece(audio_files(EXAMPLES / "violin_and_cello"))


@pytest.fixture(scope="session")
def short_duo(tmp_path_factory, duo):
    """A folder with three seconds of the duo and of its true stems, for tests whose cost grows with the length."""
    folder = tmp_path_factory.mktemp("duo")
    for name, samples in {"mixture": duo.mix.samples, **duo.stems}.items():
        soundfile.write(folder / f"{name}.flac", samples[:, 44100 : 4 * 44100].T, 44100)
    return folder


@pytest.fixture(scope="session")
def trio():
    return read_piece(audio_files(EXAMPLES / "wind_trio"))


@pytest.fixture(scope="session")
def song():
    return read_piece(audio_files(EXAMPLES / "song"))

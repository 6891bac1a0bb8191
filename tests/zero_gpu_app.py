"""Runs app.py under the real `spaces` package, with the CPU standing in for the GPU that it would attach."""

import runpy
from pathlib import Path

import spaces.zero.torch

spaces.zero.torch.init = spaces.zero.torch.move = lambda *arguments, **options: None
runpy.run_path(str(Path(__file__).parents[1] / "app.py"), run_name="__main__")

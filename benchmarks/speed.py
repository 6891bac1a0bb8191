"""Times the flagships and their peers from file to stems, in one run. It needs `pip install openunmix`.

The peers have untrained weights, which cost the same and need no download.
"""

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import openunmix
import soundfile
import torch
from demucs.apply import apply_model
from demucs.htdemucs import HTDemucs
from material import EXAMPLES, write_mix

import sepdemo

SECONDS, ROUNDS = 60, 3


def peers() -> dict[str, Callable[[torch.Tensor], object]]:
    """As released: HT Demucs has 42 million parameters, and Open-Unmix is `umxhq` with its one Wiener iteration."""
    demucs = HTDemucs(["drums", "bass", "other", "vocals"], bottom_channels=512, dconv_mode=3, segment=7.8).eval()
    return {"HT Demucs": partial(apply_model, demucs, shifts=0), "Open-Unmix": openunmix.umxhq(pretrained=False).eval()}


@torch.inference_mode()
def run_peer(peer: Callable[[torch.Tensor], object], file: Path) -> None:
    peer(torch.from_numpy(soundfile.read(file, dtype="float32")[0].T.copy())[None])


def time_in_turns(runs: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Median seconds. They take turns, so that a slow minute of the machine hits all alike."""
    times: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(ROUNDS):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(each) for name, each in times.items()}


def main(folder: Path) -> None:
    runs: dict[str, Callable[[], object]] = {}
    for model in EXAMPLES:
        runs[model] = partial(sepdemo.separate, write_mix(folder, model, SECONDS), model=model)
        runs[f"long {model}"] = partial(sepdemo.separate, write_mix(folder, model, 10 * SECONDS), model=model)
    rivals = {name: partial(run_peer, peer, write_mix(folder, "song", SECONDS)) for name, peer in peers().items()}
    times = time_in_turns(runs | rivals)
    print(f"Threads: {torch.get_num_threads()}")
    for name in rivals:
        print(f"{name}: {times[name] / SECONDS:.3f} s per second")
    for model in EXAMPLES:
        ratios = ", ".join(f"{times[name] / times[model]:.1f} times as fast as {name}" for name in rivals)
        print(f"{model}: {times[model] / SECONDS:.3f} s per second, {ratios}")
        print(f"{model}: ten times the length takes {times[f'long {model}'] / times[model]:.1f} times as long")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

"""Fits the classifier that chooses between the flagships: `python -m sepdemo.training.routing DATA`.

It reads the bundled `chamber` and `song`, so it must be fitted again when either of them changes.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import save_file
from torch import Tensor
from torch.nn import functional as F
from tqdm import tqdm

from .. import zoo
from ..architectures.song import bands
from ..audio.clip import Audio, fit_length, resample
from ..core.errors import SepdemoError
from ..core.files import atomic_path
from ..separation.routing import ROUTER_FILE, Router, summarise
from .recipe import read_recipe
from .sampling import pick
from .synthesis.corpus import load_rooms
from .synthesis.effects import LEAD_IN, Studio, Tone
from .synthesis.material import load_ensembles, load_songs
from .synthesis.recordings import RATE

_LENGTH = round(6.4 * RATE)  # one chunk of `song`
_HELD_OUT = 0.1
_SONG_STEMS = ("vocals", "drums")
_KINDS = {"ensemble": 0.47, "band": 0.2, "vocals": 0.2, "drums": 0.13}  # the last two join one or two other players


def draw_mixes(rng: np.random.Generator, root: Path) -> Iterator[tuple[Audio, bool]]:
    """Mixes without end, each with whether it is a song: one with a singer or drums."""
    ensemble_data, rendered = read_recipe("chamber").data, LEAD_IN + _LENGTH
    ensembles = load_ensembles(root, ensemble_data, ensemble_data.kinds | {"silence": 0}, rendered)
    song_data = read_recipe("song").data.model_copy(update={"kinds": {"band": 4, "in_time": 3, "karaoke": 3}})
    songs = load_songs(root, song_data, rendered * bands.RATE // RATE)
    studio, tone = Studio(rng, _LENGTH, load_rooms(root)), Tone(2.5, 2.5)

    def band() -> list[tuple[str, np.ndarray]]:
        stems = [(name, np.sum([track.samples for track in tracks], 0)) for name, tracks in songs.draw(rng).items()]
        return [(name, fit_length(resample(stem[None], bands.RATE, RATE), rendered)[0]) for name, stem in stems]

    while True:
        kind = pick(rng, list(_KINDS), _KINDS.values())
        parts = band() if kind == "band" else [(part.instrument, part.samples) for part in ensembles.draw(rng)]
        if kind in _SONG_STEMS:
            parts = parts[: rng.integers(1, 3)] + [stem for stem in band() if stem[0] == kind]
        sung = any(name in _SONG_STEMS and samples[LEAD_IN:].std() > 0.01 for name, samples in parts)
        if parts and (sung or kind != "band"):  # a band's backing alone may be just a piano or a guitar
            dry = np.stack([samples / (samples.std() + 0.01) for _, samples in parts])
            take = studio.record(rng, dry, tone, stereo=rng.random() < 0.5)
            if kind == "drums":  # a jazz drummer is far quieter than a rock one
                take.players[-1] *= 10 ** rng.uniform(-0.7, 0)
            yield Audio(take.players.sum(0) + take.noise, RATE), sung


def fit_router(summaries: Tensor, sung: Tensor) -> Router:
    """From summaries (mixes, size), and (mixes,) which are 1 for songs."""
    torch.manual_seed(0)
    router = Router()
    router.centre.copy_(summaries.mean(0))
    router.scale.copy_(summaries.std(0) + 1e-3)
    optimiser = torch.optim.Adam(router.parameters(), 0.02, weight_decay=2e-3)
    for _ in range(500):
        optimiser.zero_grad()
        F.binary_cross_entropy_with_logits(router(summaries), sung).backward()
        optimiser.step()
    return router.requires_grad_(False)


def main(data: Path, out: Path, count: int) -> None:
    chamber, song = (zoo.load(name).separator for name in ("chamber", "song"))
    mixes = zip(tqdm(range(count), "Generating mixes"), draw_mixes(np.random.default_rng(0), data), strict=False)
    rows = [(summarise(chamber, song, mix), torch.tensor(float(sung))) for _, (mix, sung) in mixes]
    summaries, sung = map(torch.stack, zip(*rows, strict=True))
    held = round(_HELD_OUT * count)
    router = fit_router(summaries[held:], sung[held:])
    with atomic_path(out) as temporary:
        save_file(router.state_dict(), temporary)
    right = int(((router(summaries[:held]) > 0) == sung[:held]).sum())
    print(f"Wrote {out}. Held-out mixes told rightly: {right} of {held}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that the flagships train on")
    parser.add_argument("-o", "--output", type=Path, default=ROUTER_FILE)
    parser.add_argument("--mixes", type=int, default=1000)
    options = parser.parse_args()
    try:
        main(options.data, options.output, max(20, options.mixes))
    except SepdemoError as error:
        parser.exit(1, f"sepdemo: {error}\n")

"""Fits the classifier that chooses between the flagships: `python -m sepdemo.training.routing DATA`.

It reads the bundled `chamber` and `song`, so it must be checked, or fitted again, when either of them changes.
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
from ..core.instruments import is_sung
from ..separation.routing import MUSIC, ROUTER_FILE, Music, Router, summarise
from ..zoo import roles
from .recipe import read_recipe
from .sampling import pick
from .synthesis.corpus import load_rooms
from .synthesis.effects import LEAD_IN, Studio, Tone
from .synthesis.material import load_ensembles, load_songs
from .synthesis.recordings import RATE

_LENGTH = round(6.4 * RATE)  # one chunk of `song`
_HELD_OUT, _STEPS = 0.1, 500
_SONG_STEMS = ("vocals", "drums")  # as kinds, these join one or two other players
_KINDS = {
    "ensemble": 0.18, "soloists": 0.14, "recitals": 0.1, "massed": 0.06, "orchestra": 0.02, "with_organ": 0.03,
    "stranger": 0.04, "choir": 0.08, "harmony": 0.03, "with_singer": 0.06, "band": 0.1, "vocals": 0.09, "drums": 0.07,
}  # fmt: skip
_FILMED = ("soloists", "recitals", "with_singer")  # mostly on phones


def draw_mixes(rng: np.random.Generator, root: Path) -> Iterator[tuple[Audio, Music]]:
    """Mixes without end, each with its kind of music."""
    data, rendered = read_recipe("chamber:last").data, LEAD_IN + _LENGTH
    ensembles = load_ensembles(root, data, data.kinds | {"silence": 0}, rendered)
    song_data = read_recipe("song").data.model_copy(update={"kinds": {"band": 4, "in_time": 3, "karaoke": 3}})
    songs = load_songs(root, song_data, rendered * bands.RATE // RATE)
    studio = Studio(rng, _LENGTH, load_rooms(root))

    def band() -> list[tuple[str, np.ndarray]]:
        stems = [(name, np.sum([track.samples for track in tracks], 0)) for name, tracks in songs.draw(rng).items()]
        return [(name, fit_length(resample(stem[None], bands.RATE, RATE), rendered)[0]) for name, stem in stems]

    while True:
        kind = pick(rng, list(_KINDS), _KINDS.values())
        if kind == "band":
            parts = band()
        else:
            drawn = ensembles.draw(rng, "" if kind in ("ensemble", *_SONG_STEMS) else kind)
            parts = [(part.instrument, part.samples) for part in drawn]
        if kind in _SONG_STEMS:
            parts = [part for part in parts if not is_sung(part[0])][: rng.integers(kind == "drums", 3)]
            parts += [stem for stem in band() if stem[0] == kind]
        heard = [name for name, samples in parts if samples[LEAD_IN:].std() > 0.01]
        music: Music = "song" if any(name in _SONG_STEMS or is_sung(name) for name in heard) else "ensemble"
        music = "choir" if kind not in ("band", *_SONG_STEMS) and sum(map(is_sung, heard)) > 1 else music
        if parts and (music == "song" or kind != "band"):  # a band's backing alone may be just a piano or a guitar
            dry = np.stack([samples / (samples.std() + 0.01) for _, samples in parts])
            take = studio.record(rng, dry, Tone(3, 3, 0, 0.8 if kind in _FILMED else 0.3), rng.random() < 0.4)
            if kind == "drums":  # a jazz drummer is far quieter than a rock one
                take.players[-1] *= 10 ** rng.uniform(-0.7, 0)
            yield Audio(take.players.sum(0) + take.noise, RATE), music


def fit_router(summaries: Tensor, music: Tensor) -> Router:
    """From summaries (mixes, size), and each one's place in MUSIC (mixes,)."""
    torch.manual_seed(0)
    router = Router(summaries.shape[1])
    router.centre.copy_(summaries.mean(0))
    router.scale.copy_(summaries.std(0) + 1e-3)
    optimiser = torch.optim.Adam(router.parameters(), weight_decay=1.5e-3)
    for step in range(_STEPS):
        optimiser.param_groups[0]["lr"] = 0.02 * min(1, 3 * (1 - step / _STEPS))
        optimiser.zero_grad()
        F.cross_entropy(router(summaries), music).backward()
        optimiser.step()
    return router.requires_grad_(False)


def main(data: Path, out: Path, count: int) -> None:
    chamber, song = (zoo.load(name).separator for name in roles.FLAGSHIPS)
    mixes = zip(tqdm(range(count), "Generating mixes"), draw_mixes(np.random.default_rng(0), data), strict=False)
    rows = [(summarise(chamber, song, mix), torch.tensor(MUSIC.index(kind))) for _, (mix, kind) in mixes]
    summaries, music = map(torch.stack, zip(*rows, strict=True))
    held = round(_HELD_OUT * count)
    router = fit_router(summaries[held:], music[held:])
    with atomic_path(out) as temporary:
        save_file(router.state_dict(), temporary)
    right = int((router(summaries[:held]).argmax(-1) == music[:held]).sum())
    print(f"Wrote {out}. Held-out mixes told rightly: {right} of {held}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that the flagships train on")
    parser.add_argument("-o", "--output", type=Path, default=ROUTER_FILE)
    parser.add_argument("--mixes", type=int, default=6000)
    options = parser.parse_args()
    try:
        main(options.data, options.output, max(20, options.mixes))
    except SepdemoError as error:
        parser.exit(1, f"sepdemo: {error}\n")

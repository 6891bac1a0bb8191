"""Meta's pretrained HT Demucs, run through the `demucs` package, with weights downloaded on first use.

HT Demucs takes no hints and always makes all its stems, so those stems are its features. Labels pick among them, and a
query blends them by where they lie in another model's latent space.
"""

import threading
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..audio.channels import run_in_channel_groups
from ..audio.clip import fit_length, resample
from ..conditioning.atlas import Atlas
from ..conditioning.latents import angular_weights
from ..core.downloads import fetch_file
from ..core.errors import SepdemoError
from ..core.instruments import SONG
from ..core.progress import Progress, no_progress
from .base import Decoder, Plan, Separator

# By name: the Hub repository, its file that lists the checkpoints, and the stems.
# The package's loader imports whatever class a checkpoint names, so only these repositories are ever loaded.
_RELEASES = {
    "htdemucs": ("adefossez/HTDemucs", "htdemucs.yaml", SONG),
    "htdemucs-6s": ("adefossez/HTDemucs-6s", "htdemucs_6s.yaml", (*SONG, "guitar", "piano")),
}
_INSTALL_COMMAND = 'pip install --no-deps "demucs==4.1.*" einops julius'  # all but its audio files' libraries
_loading = threading.Lock()


class HTDemucs(Separator):
    modes, sample_rate = ("none", "labels", "visual", "query"), 44100
    large = True
    grain, chunk_grains, overlap, trunk_share = 1764, 195, 0.25, 0.97  # its own 7.8 s and overlap
    query_explanation = (
        "HT Demucs takes no query. The target is a blend of its whole stems, each weighted by how close it lies "
        "to the query in the latent space of the model song."
    )

    def __init__(self, name: str, query_encoder: Separator, atlas: Atlas) -> None:
        """`query_encoder` is the model that turns queries into latents, and `atlas` holds its latent for each stem."""
        super().__init__()
        if name not in _RELEASES:
            raise SepdemoError(f"There is no HT Demucs called {name!r}. Choose from: {', '.join(_RELEASES)}.")
        self._name, self._query_encoder = name, query_encoder
        self._repository, self._bag_file, self.sources = _RELEASES[name]
        self._means = np.array([atlas.find(source) for source in self.sources], np.float32)
        self._bag: Any = None  # the package's `BagOfModels`, once it is fetched

    def fetch(self, progress: Progress | None = None) -> None:
        with _loading:
            if self._bag is None:
                self._bag = self._load(progress)

    def _load(self, progress: Progress | None) -> Any:
        import yaml

        try:
            from demucs.apply import BagOfModels
            from demucs.hf import load_safetensors_model
        except ImportError as error:
            raise SepdemoError(
                f"The model {self._name!r} needs the package demucs, which is left out on Linux on Arm and cannot be "
                f"imported here ({error}). Use the bundled model 'song', or run: {_INSTALL_COMMAND}"
            ) from error

        advice = f"The model {self._name!r} needs it once. Go online, or use the bundled model 'song'."
        listing = fetch_file(self._repository, self._bag_file, advice, no_progress)
        bag = yaml.safe_load(listing.read_bytes())
        files = [fetch_file(self._repository, f"{name}.safetensors", advice, progress) for name in bag["models"]]
        try:
            with torch.random.fork_rng(devices=[]):
                models = [load_safetensors_model(file) for file in files]
        except Exception as error:  # the loader has no error of its own
            raise SepdemoError(
                f"The download of {self._name!r} is damaged. Delete {str(listing.parents[2])!r} to fetch it again."
            ) from error
        return BagOfModels(models, bag.get("weights"), bag.get("segment")).eval().to(self.device)

    def extract_features(self, chunk: Tensor) -> Tensor:
        """All the stems (sources, channels, samples) of a chunk (channels, samples)."""
        self.fetch()  # first, since it explains a missing package
        from demucs.apply import apply_model

        order = [self._bag.sources.index(name) for name in self.sources]

        def run(pair: Tensor) -> Tensor:
            if (scale := pair.std()) < 1e-8:
                return pair.new_zeros(len(order), *pair.shape)
            # With shifts it would be random, and the engine has already split the clip.
            return apply_model(self._bag, (pair / scale)[None], shifts=0, split=False)[0, order] * scale

        return run_in_channel_groups(chunk, 2, run)

    def separate(self, features: Tensor, plan: Plan, chunk: Tensor, rate: int) -> Tensor:
        length = chunk.shape[-1]
        stems = (features[self.sources.index(name)].cpu().numpy() for name in plan.stems)
        converted = [fit_length(resample(stem, self.grain, length // self.chunk_grains), length) for stem in stems]
        return torch.from_numpy(np.stack(converted)).to(chunk.device)

    @property
    def encoder(self) -> Separator:
        return self._query_encoder

    def mean_latents(self) -> Tensor:
        return torch.from_numpy(self._means)

    def decoder(self, features: Tensor, chunk: Tensor, rate: int) -> Decoder:
        stems = self.separate(features, Plan(self.sources), chunk, rate)

        def decode(latent: Tensor) -> Tensor:
            weights = angular_weights(latent.cpu().numpy(), self._means, 2)
            return torch.tensordot(stems.new_tensor(weights), stems, 1)

        return decode

"""Fits the head that corrects ImageNet's instrument classes: `python -m sepdemo.training.photos DATA`."""

import argparse
from pathlib import Path

import torch
from safetensors.torch import save_file
from torch import Tensor
from torch.nn import functional as F

from ..core.errors import SepdemoError
from ..core.files import atomic_path
from ..vision.classifier import HEAD_FILE, PHOTOGRAPHED, InstrumentHead, directions
from ..vision.networks import ImageFeatures, image_features
from ..vision.pictures import picture_files
from ..vision.scene import read_view

_WEIGHT_DECAY = 2e-5


def read_photos(folder: Path) -> tuple[ImageFeatures, Tensor]:
    """Of `<folder>/<instrument>/*`, with each one's index in PHOTOGRAPHED."""
    files = [picture_files(folder / name) for name in PHOTOGRAPHED]
    if not all(files):
        raise SepdemoError(f"{str(folder)!r} lacks photos. Give it a folder for each of: {', '.join(PHOTOGRAPHED)}.")
    images = image_features([read_view(file).shown for group in files for file in group])
    classes = torch.tensor([index for index, group in enumerate(files) for _ in group])
    return ImageFeatures(*(field.clone() for field in images)), classes


def fit_head(images: ImageFeatures, classes: Tensor) -> InstrumentHead:
    head = InstrumentHead()
    head.typical.copy_(F.normalize(F.one_hot(classes).float().T @ directions(images.features), dim=-1))
    optimiser = torch.optim.LBFGS(head.parameters(), max_iter=60, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimiser.zero_grad()
        value = F.cross_entropy(head.logits(images), classes) + _WEIGHT_DECAY * head.weight.square().sum()
        value.backward()
        return value

    optimiser.step(loss)
    return head.requires_grad_(False)


def main(data: Path, out: Path) -> None:
    head = fit_head(*read_photos(data / "photos" / "train"))
    with atomic_path(out) as temporary:
        save_file(head.state_dict(), temporary)
    images, classes = read_photos(data / "photos" / "dev")
    print(f"Wrote {out}. Dev photos named rightly: {int((head(images).argmax(1) == classes).sum())} of {len(classes)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds photos/train and photos/dev")
    parser.add_argument("-o", "--output", type=Path, default=HEAD_FILE)
    options = parser.parse_args()
    try:
        main(options.data, options.output)
    except SepdemoError as error:
        parser.exit(1, f"sepdemo: {error}\n")

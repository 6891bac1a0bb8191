"""The pretrained networks: a ResNet-50 for image features, a ViT for a second opinion, and a DETR to find people."""

import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import torch
from PIL import Image, ImageOps
from safetensors.torch import load_file
from torch import Tensor, nn

from ..core.downloads import fetch_file
from ..core.errors import SepdemoError
from ..core.progress import Report, labelled_progress, stop_if_cancelled

_RESNET, _DETR = "timm/resnet50.a1_in1k", "facebook/detr-resnet-50"
_VIT = "vit_base_patch16_224.augreg_in21k"
_SIDE, _DETR_SIDE, _PERSON = 224, 800, 1
_loaded: dict[str, nn.Module] = {}
_lock = threading.Lock()


class ImageFeatures(NamedTuple):
    features: Tensor  # (pictures, 2048)
    imagenet: Tensor  # (pictures, 1000) probabilities


class DetectedObjects(NamedTuple):
    corners: Tensor  # (things, 4): left, top, right and bottom, as fractions of the picture
    person: Tensor  # (things,) probabilities
    anything: Tensor  # (things,) probabilities


@torch.inference_mode()
def image_features(pictures: Sequence[Image.Image], report: Report | None = None) -> ImageFeatures:
    network: Any = _load_once(_RESNET, ["model.safetensors"], _build_resnet, report)
    features = torch.cat([network[0](resnet_input(picture)) for picture in _one_by_one(pictures, report)])
    return ImageFeatures(features, network[1](features).softmax(-1))


@torch.inference_mode()
def imagenet_21k(pictures: Sequence[Image.Image], report: Report | None = None) -> Tensor:
    """Probabilities (pictures, 21843)."""
    network = _load_once(f"timm/{_VIT}", ["model.safetensors"], _build_vit, report)
    inputs = (_normalised(_squared(picture), [0.5] * 3, [0.5] * 3) for picture in _one_by_one(pictures, report))
    return torch.cat(list(map(network, inputs))).softmax(-1)


@torch.inference_mode()
def detect_objects(picture: Image.Image, report: Report | None = None) -> DetectedObjects:
    network = _load_once(_DETR, ["config.json", "model.safetensors"], _build_detr, report)
    stop_if_cancelled()
    if report:
        report(0, "Finding the players")
    output = network(pixel_values=_normalised(_fitted(picture, _DETR_SIDE)))
    classes = output.logits[0].softmax(-1)
    centres, sizes = output.pred_boxes[0].chunk(2, -1)
    corners = torch.cat([centres - sizes / 2, centres + sizes / 2], -1).clamp(0, 1)
    return DetectedObjects(corners, classes[:, _PERSON], 1 - classes[:, -1])


def resnet_input(picture: Image.Image) -> Tensor:
    """(1, 3, side, side)"""
    return _normalised(_squared(picture))


def shrunk_for_resnet(picture: Image.Image) -> Image.Image:
    """The picture with no more pixels than the ResNet takes from it."""
    return _fitted(picture, _SIDE) if max(picture.size) > _SIDE else picture


def blank_resnet() -> nn.Module:
    """A ResNet-50 that ends at its features."""
    from torchvision.models import resnet50

    trunk = resnet50()
    trunk.fc = nn.Identity()
    return trunk


def pretrained_resnet() -> nn.Module:
    return next(_load_once(_RESNET, ["model.safetensors"], _build_resnet, None).children())


def _one_by_one(pictures: Sequence[Image.Image], report: Report | None) -> Iterator[Image.Image]:
    for number, picture in enumerate(pictures):
        stop_if_cancelled()
        if report:
            report(number / len(pictures), "Looking at the players")
        yield picture


def _squared(picture: Image.Image) -> Image.Image:
    """It is padded and never cropped, or a flute would lose both its ends."""
    edge: Any = picture.resize((1, 1), Image.Resampling.BOX, box=(0, 0, picture.width, 1)).getpixel((0, 0))
    return ImageOps.pad(_fitted(picture, _SIDE), (_SIDE, _SIDE), color=edge)


def _fitted(picture: Image.Image, side: int) -> Image.Image:
    width, height = (max(8, round(length * side / max(picture.size))) for length in picture.size)
    return picture.resize((width, height), Image.Resampling.BICUBIC)


def _normalised(
    picture: Image.Image,
    means: Sequence[float] = (0.485, 0.456, 0.406),
    deviations: Sequence[float] = (0.229, 0.224, 0.225),
) -> Tensor:
    """(1, 3, height, width). The defaults are ImageNet's."""
    from torchvision.transforms import functional

    return functional.normalize(functional.to_tensor(picture), means, deviations)[None]


def _load_once(
    repository: str, names: list[str], build: Callable[[Path], nn.Module], report: Report | None
) -> nn.Module:
    with _lock:
        if repository not in _loaded:
            advice = "Pictures need it once. Go online, or name the instruments with labels."
            progress = report and labelled_progress(report, f"Downloading {repository}")
            folder = [fetch_file(repository, name, advice, progress) for name in names][-1].parent
            if report:
                report(0, f"Loading {repository}")
            try:
                with torch.random.fork_rng(devices=[]):
                    _loaded[repository] = build(folder).eval()
            except Exception as error:  # the loaders have no error of their own
                raise SepdemoError(
                    f"Cannot load {repository} ({type(error).__name__}). "
                    f"Delete {str(folder.parents[1])!r} to fetch it again."
                ) from error
        return _loaded[repository]


def _build_resnet(folder: Path) -> nn.Module:
    from torchvision.models import resnet50

    with torch.device("meta"):
        trunk = resnet50()
    trunk.load_state_dict(load_file(folder / "model.safetensors"), assign=True)
    classifier = trunk.fc
    trunk.fc = nn.Identity()
    return nn.Sequential(trunk, classifier)


def _build_vit(folder: Path) -> nn.Module:
    from timm import create_model

    with torch.device("meta"):
        network = create_model(_VIT)
    network.load_state_dict(load_file(folder / "model.safetensors"), assign=True)
    return network


def _build_detr(folder: Path) -> nn.Module:
    from transformers import DetrForObjectDetection, logging

    verbosity = logging.get_verbosity()
    logging.set_verbosity_error()  # or it prints a table of the counters that the checkpoint has to spare
    try:
        return DetrForObjectDetection.from_pretrained(folder, local_files_only=True, use_safetensors=True)
    finally:
        logging.set_verbosity(verbosity)

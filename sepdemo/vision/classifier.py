"""Which instrument a picture shows, from ImageNet's classes, a head that corrects them, and a second opinion."""

import functools
from collections.abc import Sequence

import torch
from PIL import Image
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional as F

from ..core.files import bundled
from ..core.progress import Report
from .networks import ImageFeatures, image_features
from .second_opinion import reconsidered

# The weight of each ImageNet class. It has no clarinet and no tuba, and calls them oboes and cornets.
_IMAGENET: dict[str, dict[int, float]] = {
    "violin": {889: 1}, "flute": {558: 1}, "clarinet": {683: 0.45}, "saxophone": {776: 1}, "trumpet": {513: 0.85},
    "trombone": {875: 0.95}, "tuba": {513: 0.15, 875: 0.05, 566: 0.05}, "drums": {541: 1, 542: 1, 822: 1},
    "guitar": {402: 1, 546: 1, 420: 1}, "piano": {579: 1, 881: 1, 687: 1, 401: 1},
    "cello": {486: 1}, "oboe": {683: 0.55}, "bassoon": {432: 1}, "horn": {566: 0.95}, "vocals": {650: 1},
}  # fmt: skip
_LOOK_ALIKES = {"viola": "violin", "double_bass": "cello", "bass": "guitar"}
_LOOK_ALIKE_SHARE = 0.2
_UNLIKE, _ALIKE = 0.6, 0.8  # cosines to the nearest class's mean: of pictures with no instrument, and of product shots

NAMES = tuple(_IMAGENET)
PHOTOGRAPHED = NAMES[:10]  # the head has photos of these alone
HEAD_FILE = bundled("weights") / "vision" / "head.safetensors"

_TO_NAMES = torch.tensor([[weights.get(index, 0.0) for weights in _IMAGENET.values()] for index in range(1000)])
_IMAGENET_ONLY = torch.tensor([name in ("cello", "bassoon", "horn", "vocals") for name in NAMES])
_BOWED, _CLOSE_CALL = [NAMES.index("violin"), NAMES.index("cello")], 0.1
_CONFUSIONS = torch.eye(len(NAMES))  # the head has never seen an oboe, so what it calls a clarinet may be one
_CONFUSIONS[NAMES.index("clarinet"), [NAMES.index("clarinet"), NAMES.index("oboe")]] = torch.tensor([0.7, 0.3])


class InstrumentHead(nn.Module):
    """A linear classifier on ResNet features, blended with ImageNet's own prediction.

    It was trained on product photos of ten instruments, so its weight in the blend falls as a picture is less like
    those.
    """

    typical: Tensor  # (PHOTOGRAPHED, 2048): the unit mean features of each

    def __init__(self) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(len(PHOTOGRAPHED), 2048))
        self.register_buffer("typical", torch.zeros(len(PHOTOGRAPHED), 2048))

    def logits(self, images: ImageFeatures) -> Tensor:
        """The head's own logits (pictures, PHOTOGRAPHED), with ImageNet's prediction as a prior."""
        prior = (images.imagenet @ _TO_NAMES[:, : len(PHOTOGRAPHED)] + 1e-4).log()
        return 0.5 * prior + directions(images.features) @ self.weight.T

    def forward(self, images: ImageFeatures) -> Tensor:
        """Probabilities (pictures, NAMES). What they leave of 1 is the chance of no instrument."""
        imagenet = images.imagenet @ _TO_NAMES
        from_head = F.pad(self.logits(images).softmax(-1), (0, len(NAMES) - len(PHOTOGRAPHED)))
        from_head = from_head @ _CONFUSIONS
        similarity = (directions(images.features) @ self.typical.T).amax(-1, keepdim=True)
        head_weight = ((similarity - _UNLIKE) / (_ALIKE - _UNLIKE)).clamp(0, 0.9)
        # The head would call every cello a violin, so it yields where ImageNet is sure of a class that has no photos.
        head_weight = head_weight * (1 - (imagenet * _IMAGENET_ONLY).sum(-1, keepdim=True).square())
        return head_weight * from_head + (1 - head_weight) * imagenet


def directions(features: Tensor) -> Tensor:
    """Features (pictures, 2048) as unit vectors. The square root keeps a few large ones from dominating."""
    return F.normalize(features.sqrt(), dim=-1)


def in_grey(picture: Image.Image) -> Image.Image:
    """Stage lights and a camera's colour fringes mislead more than an instrument's colour helps."""
    return picture.convert("L").convert("RGB")


def classify(pictures: Sequence[Image.Image], report: Report | None = None) -> list[dict[str, float]]:
    """For each picture, the probability of each instrument, the likeliest first."""
    grey = list(map(in_grey, pictures))
    with torch.inference_mode():
        rows = _head()(image_features(grey, report))
        for picture, row in zip(pictures, rows, strict=True):
            if row[_BOWED].min() > _CLOSE_CALL:  # the two have one shape, so ImageNet's view in colour has a say too
                in_colour = image_features([picture], report).imagenet[0] @ _TO_NAMES[:, _BOWED]
                row[_BOWED] = row[_BOWED].sum() * F.normalize(row[_BOWED] * (in_colour + _CLOSE_CALL**2), 1, 0)
    readings = [_with_look_alikes(dict(zip(NAMES, row, strict=True))) for row in rows.tolist()]
    return list(map(ranked, reconsidered(readings, grey, report)))


def _with_look_alikes(probabilities: dict[str, float]) -> dict[str, float]:
    """Gives the instruments that ImageNet lacks a share of their look-alikes' probability."""
    for name, like in _LOOK_ALIKES.items():
        probabilities[name] = _LOOK_ALIKE_SHARE * probabilities[like]
        probabilities[like] -= probabilities[name]
    return probabilities


def ranked(probabilities: dict[str, float]) -> dict[str, float]:
    return dict(sorted(probabilities.items(), key=lambda item: -item[1]))


@functools.cache
def _head() -> InstrumentHead:
    head = InstrumentHead()
    head.load_state_dict(load_file(HEAD_FILE))
    return head

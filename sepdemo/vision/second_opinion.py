"""A second reading of each picture, from ImageNet-21k, which has a class for every instrument and for many players."""

import functools
import logging
from collections.abc import Sequence

import torch
from PIL import Image
from torch import Tensor

from ..core.errors import SepdemoError
from ..core.progress import Report
from .networks import imagenet_21k

# Each class by the first of its names in WordNet, and by more of them where a swan or a wine glass has that one too.
_CLASSES = {
    "violin": ("violin", "Amati", "Guarnerius", "Stradavarius", "fiddlestick"),
    "viola": ("viola", "violist", "viola d'amore", "viola da braccio"),
    "cello": ("cello", "cellist", "viola da gamba"),
    "double_bass": ("bass fiddle",),
    "flute": ("flute, transverse flute", "flutist", "piccolo", "fife"),
    "oboe": ("oboe", "oboist", "English horn", "oboe d'amore"),
    "clarinet": ("clarinet", "B-flat clarinet", "bass clarinet", "single-reed instrument"),
    "bassoon": ("bassoon", "contrabassoon"),
    "saxophone": ("sax", "tenor saxophonist"),
    "trumpet": ("cornet", "trumpeter, cornetist", "flugelhorn"),
    "horn": ("French horn", "hornist"),
    "trombone": ("trombone", "sackbut"),
    "tuba": ("bass horn", "euphonium", "baritone, baritone horn", "helicon"),
    "guitar": ("guitar", "acoustic guitar", "electric guitar", "guitarist", "uke", "banjo"),
    "bass": ("bass guitar",),
    "piano": (
        "piano", "grand piano", "baby grand", "concert grand", "upright, upright piano", "piano keyboard",
        "keyboardist", "accordion",
    ),
    "drums": ("drum, membranophone", "drummer", "snare drum", "bass drum", "cymbal"),
    "vocals": ("singer", "songstress", "songster", "microphone, mike"),
}  # fmt: skip
_DOUBT = 0.04  # is spread over all instruments in each reading, so that neither network alone can rule one out
_INDEPENDENCE = 0.6  # the power of each reading in the product: the networks make some of the same mistakes

_log = logging.getLogger(__name__)
_unavailable = False


def reconsidered(
    readings: Sequence[dict[str, float]], pictures: Sequence[Image.Image], report: Report | None = None
) -> list[dict[str, float]]:
    """The product of each picture's two readings. It shows an instrument as clearly as the clearer of them says."""
    global _unavailable
    if _unavailable:
        return list(readings)
    try:
        second = imagenet_21k(pictures, report) @ _to_instruments()
    except SepdemoError as error:  # someone who is offline may have the other networks already
        _log.warning("%s Until the next start, pictures are read without it, and less surely.", error)
        _unavailable = True
        return list(readings)
    first = torch.tensor([[reading[name] for name in _CLASSES] for reading in readings])
    clarity = first.sum(-1, keepdim=True)
    # What the first leaves of 1 is its doubt. The second spends most of that on the room, however sure it is.
    product = (first + (1 - clarity + _DOUBT) / len(_CLASSES)) * (second + _DOUBT / len(_CLASSES))
    shares = (_INDEPENDENCE * product.log()).softmax(-1)
    rows = shares * torch.maximum(clarity, second.sum(-1, keepdim=True))
    return [dict(zip(_CLASSES, row, strict=True)) for row in rows.tolist()]


@functools.cache
def _to_instruments() -> Tensor:
    """(ImageNet-21k's classes, instruments), with 1 where a class shows that instrument."""
    from timm.data import ImageNetInfo

    info = ImageNetInfo("imagenet-21k-goog")
    described = [f"{info.index_to_description(index)}," for index in range(info.num_classes())]
    starts = [tuple(f"{name}," for name in names) for names in _CLASSES.values()]
    return torch.tensor([[text.startswith(each) for each in starts] for text in described], dtype=torch.float32)

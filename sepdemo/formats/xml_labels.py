"""Reads the XML files in which ELAN (.eaf) and Sonic Visualiser (.svl) keep their own annotations."""

from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from ..core.errors import SepdemoError
from .annotations import Annotation, validate_annotation
from .tiers import tier_label


def read_xml_labels(text: str, name: str) -> dict[str, Annotation]:
    unknown = SepdemoError(
        f"{name!r} is XML, but no whole file of ELAN or Sonic Visualiser. Export its labels as text."
    )
    if "<!ENTITY" in text:  # neither program writes one, and they can expand without end
        raise unknown
    try:
        root = ElementTree.fromstring(text.lstrip())
        found = list({"ANNOTATION_DOCUMENT": _elan, "sv": _sonic_visualiser}[root.tag](root))
    except (ElementTree.ParseError, LookupError, ValueError, ZeroDivisionError) as error:
        raise unknown from error
    return {(at := f"Annotation {n} of {name!r}"): validate_annotation(each, at) for n, each in enumerate(found, 1)}


def _elan(root: ElementTree.Element) -> Iterator[dict[str, Any]]:
    """The annotations that have times of their own. Those that only refer to another have none."""
    times = {slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    for tier in root.iter("TIER"):
        for annotation in tier.iter("ALIGNABLE_ANNOTATION"):
            start, end = (times[annotation.attrib[f"TIME_SLOT_REF{n}"]] for n in (1, 2))
            if start and end:
                named = tier_label(tier.attrib["TIER_ID"], annotation.findtext("ANNOTATION_VALUE") or "")
                yield {"start": int(start) / 1000, "end": int(end) / 1000, **named}


def _sonic_visualiser(root: ElementTree.Element) -> Iterator[dict[str, Any]]:
    rates = {model.get("dataset"): model.attrib["sampleRate"] for model in root.iter("model")}
    for dataset in root.iter("dataset"):
        rate = float(rates[dataset.attrib["id"]])
        for point in dataset.iter("point"):
            start, duration = int(point.attrib["frame"]), int(point.get("duration", 0))
            yield {"start": start / rate, "end": (start + duration) / rate, "label": point.get("label") or "unlabelled"}

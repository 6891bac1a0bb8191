"""Ordinary files that audio tools often misread, each with its right result, for the tests of every interface."""

import io
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from encoding import id3_with_cover, plain, stamped
from PIL import Image
from scipy import signal

RATE = 16000
# No stretch of a sweep is like another, so it shows where each part of the sound has gone.
SWEEP = 0.4 * signal.chirp(np.arange(2 * RATE) / RATE, 200, 2, 1800)[None].astype(np.float32)
FIRST, SECOND = SWEEP[:, :RATE], SWEEP[:, RATE:]
GAPPED = [(0, FIRST), (2, SECOND)]


class Case(NamedTuple):
    make: Callable[[], bytes]
    sound: list  # of (seconds, samples at RATE); all else is silent, and the last of them ends the recording
    warning: str = ""

    def check(self, samples, rate, warnings):
        expected = np.zeros(round(self.sound[-1][0] * RATE) + self.sound[-1][1].shape[1])
        heard = signal.resample_poly(samples[0], RATE, rate)
        assert len(heard) / RATE == pytest.approx(len(expected) / RATE, abs=0.14) and np.abs(samples).max() < 1
        for time, part in self.sound:
            start, middle = round(time * RATE), part.shape[1] // 2
            expected[start : start + part.shape[1]] = 1
            excerpt, near = part[0, middle - 1000 : middle + 1000], max(0, start + middle - 4000)
            matches = signal.correlate(heard[near : near + 8000], excerpt, "valid")
            assert matches.max() > 0.8 * excerpt @ excerpt
            assert abs(near + matches.argmax() + 1000 - start - middle) < 0.07 * RATE  # a codec's delay, at most
        silent = np.flatnonzero(signal.fftconvolve(expected, np.ones(RATE // 4), "same") < 0.5)
        assert np.abs(heard[silent[silent < len(heard)]]).max(initial=0) < 0.01
        assert [self.warning in text for text in warnings] == ([True] if self.warning else [])


def cover():
    data = io.BytesIO()
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (48, 64, 3), np.uint8)).save(data, "PNG")
    return data.getvalue()


def sweep(kind, subtype=None, rate=RATE, **options):
    return plain(kind, subtype, signal.resample_poly(SWEEP, rate, RATE, axis=1), rate, **options)


def coded(kind, codec, *tracks, **options):
    return stamped(kind, codec, *(tracks or [[(0, SWEEP)]]), rate=RATE, **options)


def overwritten(data, place, new):
    return data[:place] + new + data[place + len(new) :]


def with_data_size(data, size):
    return overwritten(data, data.index(b"data") + 4, size.to_bytes(4, "little"))


def _cut_flac():
    whole = sweep("FLAC")
    return whole[: whole.index(b"\xff\xf8", len(whole) * 2 // 5)]


def _damaged_flac():
    whole = sweep("FLAC")
    return overwritten(whole, whole.index(b"\xff\xf8", len(whole) * 2 // 5) + 100, bytes(50))


WHOLE, TWICE = [(0, SWEEP)], [(0, SWEEP), (2, SWEEP)]
RECORDINGS = {
    "chained_quality.ogg": Case(lambda: b"".join(sweep("OGG", compression_level=q) for q in (0.1, 0.9)), TWICE),
    "chained_rates.ogg": Case(lambda: sweep("OGG") + sweep("OGG", rate=22050), TWICE),
    "joined_with_covers.mp3": Case(lambda: 2 * (id3_with_cover(cover()) + sweep("MP3")), TWICE),
    "late_audio.mp4": Case(lambda: coded("mp4", "aac", [(1, SWEEP)], picture=(0, 3)), [(1, SWEEP)]),
    "gap.webm": Case(lambda: coded("webm", "libopus", GAPPED), GAPPED, "1.00 s of sound is missing at 1.0"),
    "gap.mp4": Case(lambda: coded("mp4", "aac", GAPPED, picture=(0, 3)), GAPPED, "1.00 s of sound is missing at 1.0"),
    "damaged_frame.flac": Case(_damaged_flac, [(0, FIRST), (1.25, SECOND[:, RATE // 4 :])], "is damaged"),
    "stale_header.wav": Case(lambda: with_data_size(sweep("WAV"), 2 * RATE), WHOLE),
    "size_plus_44.wav": Case(lambda: with_data_size(sweep("WAV"), 4 * RATE + 44), WHOLE),
    "cut_by_copy.flac": Case(_cut_flac, [(0, FIRST)], "after 1.0 s of the 2.0 s that it states"),
    "two_tracks.ts": Case(
        lambda: coded("mpegts", "aac", WHOLE, [(0, np.tile(SWEEP[:, ::-1], (2, 2)))], picture=(0, 2)),
        WHOLE,
        "2 audio tracks, and only track 1 (mono) was used. For another, give its number as the track: 2 (stereo).",
    ),
    "two_mono_tracks.mov": Case(
        lambda: coded("mov", "pcm_s16le", WHOLE, [(0, SWEEP[:, ::-1])], picture=(0, 2)), WHOLE, "only track 1 (mono)"
    ),
    "bwf.wav": Case(
        lambda: coded(
            "wav", "pcm_s16le", tags={"title": "Take", "time_reference": "28800000"}, options={"write_bext": "1"}
        ),
        WHOLE,
    ),
    "quad.wav": Case(lambda: coded("wav", "pcm_s16le", [(0, np.tile(SWEEP, (4, 1)))]), WHOLE),
}

_VIOLIN, _CELLO = (0.5, 1.5, "violin"), (1.0, 2.5, "cello")
LABEL_FILES = {
    "duration.csv": ("start,duration,label\n0.5,1.0,violin\n1.0,1.5,cello\n", [_VIOLIN, _CELLO]),
    "sonic_visualiser.txt": (
        "0.500000000\t1\t1.000000000\tviolin\n1.000000000\t2\t1.500000000\tcello\n", [_VIOLIN, _CELLO],
    ),
    "elan.txt": (
        "Begin Time - hh:mm:ss.ms\tBegin Time - ss.msec\tEnd Time - hh:mm:ss.ms\tEnd Time - ss.msec\tplayers\n"
        "00:00:00.500\t0.5\t00:00:01.500\t1.5\tviolin\n",
        [_VIOLIN],
    ),
    "label_studio.csv": (
        'annotation_id,annotator,audio,id,label\n'
        '1,1,a.wav,1,"[{""start"": 0.5, ""end"": 1.5, ""labels"": [""violin""]}]"\n',
        [_VIOLIN],
    ),
    "reaper.csv": ("#,Name,Start,End,Length\nR1,violin,0:00.500,0:01.500,0:01.000\n", [_VIOLIN]),
    "violin_1.txt": ("0.500000\t1.500000\tViolin 1\n", [(0.5, 1.5, "violin_1")]),
}  # fmt: skip


def write_recordings(folder):
    folder.mkdir(exist_ok=True)
    for name, case in RECORDINGS.items():
        (folder / name).write_bytes(case.make())
    return folder


def write_musdbconvert(folder, sources):
    """A song as MUSDB18's own converter writes it, with two sums beside the mix and the stems."""
    folder.mkdir(parents=True)
    mix = sum(sources.values())
    for name, samples in (
        sources | {"mixture": mix, "linear_mixture": mix, "accompaniment": mix - sources["vocals"]}
    ).items():
        (folder / f"{name}.wav").write_bytes(plain("WAV", "FLOAT", samples, RATE))
    return folder

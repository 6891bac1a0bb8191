"""Sound stays at its time in files that are late, damaged or joined, or whose headers are wrong."""

import av
import numpy as np
import pytest
from awkward_files import (
    FIRST,
    GAPPED,
    RATE,
    RECORDINGS,
    SECOND,
    SWEEP,
    TWICE,
    WHOLE,
    Case,
    coded,
    cover,
    overwritten,
    sweep,
    with_data_size,
)  # fmt: skip
from encoding import id3_with_cover, plain

from sepdemo import SepdemoError
from sepdemo.audio.decode import audio_tracks, read_audio, to_audio
from sepdemo.audio.limits import AudioBudget
from sepdemo.vision.video import read_frames, with_sound

LATE = [(1, SWEEP)]
LONG = np.hstack([SWEEP, SWEEP[:, ::-1], SWEEP])


@pytest.fixture
def read(tmp_path):
    def read_bytes(data, **options):
        (tmp_path / "take").write_bytes(data)
        return read_audio(tmp_path / "take", **options)

    return read_bytes


def stale(kind, name, offset, size, order, **options):
    """A file whose header gives only `size` bytes in the field that lies `offset` after `name`."""
    data = sweep(kind, **options)
    return overwritten(data, data.index(name) + offset, size.to_bytes(4, order))


OTHERS = {
    "late.mkv": Case(lambda: coded("matroska", "flac", LATE, picture=(0, 3)), LATE),
    "late.ts": Case(lambda: coded("mpegts", "aac", LATE, picture=(0, 3)), LATE),
    "late.flv": Case(lambda: coded("flv", "aac", LATE, picture=(0, 3)), LATE),
    "late picture.mp4": Case(lambda: coded("mp4", "aac", picture=(1, 2)), WHOLE),
    "from the middle of a broadcast.ts": Case(lambda: coded("mpegts", "aac", [(9000, SWEEP)]), WHOLE),
    "gap.ts": Case(lambda: coded("mpegts", "mp2", GAPPED), GAPPED, "sound is missing"),
    "gap.opus": Case(lambda: coded("ogg", "libopus", GAPPED, options={"page_duration": "20000"}), GAPPED, "missing"),
    "jump.mkv": Case(lambda: coded("matroska", "flac", [(0, FIRST), (10801, SECOND)]), WHOLE, "jump by 180.0 minutes"),
    "vorbis then opus.ogg": Case(lambda: sweep("OGG") + coded("ogg", "libopus"), TWICE),
    "joined.flac": Case(lambda: sweep("FLAC") + sweep("FLAC", "PCM_24", 32000), TWICE),
    "joined.wav": Case(lambda: coded("wav", "pcm_s16le") + sweep("WAV", "FLOAT", 8000), TWICE),
    "joined.mp3": Case(lambda: sweep("MP3") + b"TAG" + bytes(125) + sweep("MP3", rate=44100), TWICE),
    "radio.mp3": Case(
        lambda: b"\x12" * 50 + sweep("MP3") + b"TAG" + bytes(125) + id3_with_cover(cover()) + sweep("MP3"), TWICE
    ),
    "joined.webm": Case(lambda: 2 * coded("webm", "libopus"), TWICE),
    "joined.m4a": Case(lambda: 2 * coded("ipod", "aac"), TWICE),
    "joined.ts": Case(lambda: 2 * coded("mpegts", "mp2"), TWICE),
    "stale.aiff": Case(lambda: stale("AIFF", b"SSND", 4, 2008, "big", subtype="PCM_24"), WHOLE),
    "stale.caf": Case(lambda: stale("CAF", b"data", 8, 2004, "big"), WHOLE),
    "stale.w64": Case(lambda: stale("W64", b"data", 16, 2024, "little", subtype="FLOAT"), WHOLE),
    "stale.rf64": Case(lambda: stale("RF64", b"ds64", 16, 2000, "little"), WHOLE),
    "stale.flac": Case(lambda: stale("FLAC", b"fLaC", 22, RATE, "big"), WHOLE),
    "no length.flac": Case(lambda: stale("FLAC", b"fLaC", 22, 0, "big"), WHOLE),
    "overstated.wav": Case(lambda: with_data_size(sweep("WAV"), 10**9), WHOLE, "truncated"),
    "default track.mkv": Case(lambda: coded("matroska", "flac", [(0, FIRST)], WHOLE, default=2), WHOLE, "only track 2"),
}


@pytest.mark.parametrize("name", RECORDINGS | OTHERS)
def test_sound_stays_at_its_time(read, name):
    case = (RECORDINGS | OTHERS)[name]
    audio = read(case.make())
    case.check(*audio, audio.warnings)


@pytest.mark.parametrize(
    ("kind", "codec"), [("mp3", "libmp3lame"), ("adts", "aac"), ("ogg", "libopus"), ("mpegts", "mp2"), ("flac", "flac")]
)
@pytest.mark.parametrize("junk", [bytes(1500), np.random.default_rng(0).bytes(1500)], ids=["zeros", "noise"])
def test_what_follows_damage_does_not_come_early(read, kind, codec, junk):
    data = coded(kind, codec, [(0, LONG)])
    clean, damaged = read(data), read(overwritten(data, len(data) * 2 // 5, junk))
    assert "is damaged" in damaged.warnings[0] and np.abs(damaged.samples).max() < 1
    assert damaged.seconds == pytest.approx(clean.seconds, abs=0.07)
    if kind != "adts":  # its frames vary in size, so the length of the damage is an estimate
        late = slice(5 * clean.rate, 6 * clean.rate)
        np.testing.assert_allclose(damaged.samples[:, late], clean.samples[:, late], atol=0.02)


def test_a_flac_cut_from_the_middle_starts_at_its_first_frame(read):
    data = sweep("FLAC")
    audio = read(data[: data.index(b"\xff\xf8")] + data[data.index(b"\xff\xf8", len(data) // 2) :])
    assert 0.5 < audio.seconds < 1.2
    assert np.array_equal(audio.samples, read(data).samples[:, -audio.samples.shape[1] :])


@pytest.mark.parametrize(
    "tail", [b"LIST\0\4\0\0" + 1024 * b"x", b"ID3\3" + 2000 * b"x", b"iXML\0\4\0\0" + 1024 * b"x", bytes(4096), b"junk"]
)
@pytest.mark.parametrize("length", [RATE, RATE + 1])
def test_what_follows_a_wav_is_not_taken_for_sound(read, tail, length):
    audio = read(plain("WAV", "PCM_24", SWEEP[:, :length], RATE) + tail)
    assert audio.samples.shape == (1, length) and not audio.warnings


def test_stamps_that_wobble_add_no_silence(read):
    wobble = np.random.default_rng(0).uniform(0, 0.015, 100)
    frames = [(n / 50 + late, part) for n, (late, part) in enumerate(zip(wobble, np.hsplit(SWEEP, 100), strict=True))]
    audio = read(coded("webm", "libopus", frames))
    assert not audio.warnings and np.array_equal(audio.samples, read(coded("webm", "libopus")).samples)


def test_a_host_counts_a_jump_of_hours_and_not_a_header_that_overstates(read, monkeypatch):
    monkeypatch.setenv("SEPDEMO_MAX_MINUTES", "1")
    with pytest.raises(SepdemoError, match=r"limit of 1 minutes.*jump by 180\.0 minutes"):
        read(OTHERS["jump.mkv"].make(), budget=AudioBudget())
    assert read(stale("FLAC", b"fLaC", 22, 3600 * RATE, "big"), budget=AudioBudget()).seconds == 2


def test_a_track_is_chosen_by_its_number(read, tmp_path):
    second = read(RECORDINGS["two_mono_tracks.mov"].make(), track=2)
    np.testing.assert_allclose(second.samples, SWEEP[:, ::-1], atol=1e-4)
    assert not second.warnings and audio_tracks(tmp_path / "take") == ["Track 1: mono", "Track 2: mono"]
    for track, cause in ((3, "Choose from 1 to 2"), (0, "counted from 1"), ("2", "whole number"), (True, "whole")):
        with pytest.raises(SepdemoError, match=cause):
            to_audio(tmp_path / "take", track)
    with pytest.raises(SepdemoError, match="only one"):
        read(sweep("WAV"), track=2)


@pytest.mark.parametrize("name", ["late_audio.mp4", "gap.mp4", "late.ts", "late picture.mp4"])
def test_the_returned_video_lines_up_with_the_original(read, tmp_path, name):
    case = (RECORDINGS | OTHERS)[name]
    copy = with_sound(tmp_path / "take", read(case.make()), tmp_path / "copy.mp4")
    case._replace(warning="").check(*read_audio(copy), read_audio(copy).warnings)
    for video in (tmp_path / "take", copy):
        assert np.mean(read_frames(video, [1.58])[0]) == pytest.approx(6 * 15, abs=4)


def test_a_joined_video_comes_back_whole(read, tmp_path):
    sound = read(2 * coded("mpegts", "mp2", picture=(0, 2)))
    with av.open(with_sound(tmp_path / "take", sound, tmp_path / "copy.mp4")) as copy:
        times = [frame.time for frame in copy.decode(video=0)]
    np.testing.assert_allclose(times, np.arange(40) / 10, atol=0.05)

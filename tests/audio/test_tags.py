"""Stems keep their source's tags, cover, time reference and speaker layout."""

import struct
import zipfile

import numpy as np
import pytest
import soundfile
from awkward_files import RATE, RECORDINGS, SWEEP, coded, cover, sweep
from encoding import id3_with_cover

from sepdemo.audio.decode import read_audio
from sepdemo.audio.encode import FORMATS, write_audio, write_parts
from sepdemo.audio.mixdown import write_mixdown, write_stem_archive
from sepdemo.audio.tags import Tags, read_tags


def stems_of(tmp_path, data, suffix="wav"):
    (tmp_path / "source").write_bytes(data)
    mix = read_audio(tmp_path / "source")
    return write_parts(tmp_path, dict.fromkeys(["violin", "cello"], mix.samples), mix.rate, mix.tags, suffix)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(("kind", "codec"), [("ipod", "aac"), ("ogg", "libopus"), ("flac", "flac")])
def test_text_is_kept_but_not_what_is_untrue_of_a_stem(tmp_path, kind, codec, suffix):
    text = {"title": "Лето 夏", "artist": "Trio", "album_artist": "Various", "track": "3/9"}
    violin, _ = stems_of(tmp_path, coded(kind, codec, tags=text | {"replaygain_track_gain": "-9 dB"}), suffix)
    assert read_tags(violin).text == text | {"title": "Лето 夏 (violin)"}
    assert soundfile.SoundFile(violin).artist == "Trio"


@pytest.mark.parametrize("suffix", FORMATS)
def test_the_cover_is_kept(tmp_path, suffix):
    violin, _ = stems_of(tmp_path, id3_with_cover(cover()) + sweep("MP3"), suffix)
    assert read_tags(violin).cover == (cover(), "png", 64, 48)
    assert read_audio(violin).seconds == 2 and not read_audio(violin).warnings


def test_the_time_reference_follows_an_excerpt_and_a_change_of_rate(tmp_path):
    files = stems_of(tmp_path, RECORDINGS["bwf.wav"].make())
    data = files[0].read_bytes()
    assert struct.unpack_from("<Q", data, data.index(b"bext") + 8 + 338) == (28800000,)
    write_mixdown(tmp_path / "both.wav", dict.fromkeys(files, 1), 0.5, 1)
    assert read_tags(tmp_path / "both.wav").text == {"title": "Take (violin+cello)", "time_reference": "28808000"}
    write_stem_archive(tmp_path / "all.zip", files, "mp3")
    zipfile.ZipFile(tmp_path / "all.zip").extractall(tmp_path)
    assert read_tags(tmp_path / "cello.mp3").text == {"title": "Take (cello)", "time_reference": str(3 * 28800000)}


@pytest.mark.parametrize("suffix", ["wav", "flac"])
@pytest.mark.parametrize(("speakers", "mask"), [("FL FR BL BR", 0x33), ("FL FR FC BC", 0x107), ("FL FR LFE", 0xB)])
def test_the_speaker_layout_is_kept(tmp_path, speakers, mask, suffix):
    tags = Tags(speakers=tuple(speakers.split()))
    samples = SWEEP * np.linspace(0.1, 1, len(tags.speakers), dtype=np.float32)[:, None]
    data = write_audio(tmp_path / "mix.wav", samples, RATE, tags=tags).read_bytes()
    assert struct.unpack_from("<I", data, data.index(b"fmt ") + 28) == (mask,)
    violin, _ = stems_of(tmp_path, data, suffix)
    assert read_tags(violin) == tags
    np.testing.assert_allclose(soundfile.read(violin)[0].T, samples, atol=1e-6)

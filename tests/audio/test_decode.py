import struct

import numpy as np
import pytest
from conftest import tone
from encoding import RATE, STEREO, encode, id3_with_cover, plain

from sepdemo import SepdemoError
from sepdemo.audio.decode import read_audio, to_audio
from sepdemo.evaluation.metrics import level

CODED = [
    ("mp3", "libmp3lame"),
    ("ipod", "aac"),
    ("ipod", "alac"),
    ("adts", "aac"),
    ("ogg", "libopus"),
    ("asf", "wmav2"),
    ("webm", "libopus"),
    ("matroska", "flac"),
    ("mp4", "aac"),
]


@pytest.fixture
def read(tmp_path):
    def read_bytes(data, name="take.bin"):
        (tmp_path / name).write_bytes(data)
        return read_audio(tmp_path / name)

    return read_bytes


def assert_is_the_tones(audio, slack=0.1):
    assert audio.rate == RATE and not audio.warnings
    assert audio.samples.dtype == np.float32
    assert audio.seconds == pytest.approx(3, abs=slack)
    for channel, original, hertz in zip(audio.samples, STEREO, (440, 660), strict=True):
        assert level(channel) == pytest.approx(level(original), abs=0.5)
        assert np.abs(np.fft.rfft(channel[RATE : 2 * RATE])).argmax() == hertz


def assert_is_cut_off(audio):
    [warning] = audio.warnings
    assert 0.9 < audio.seconds < 2.6 and f"truncated: its sound breaks off after {audio.seconds:.1f} s" in warning


@pytest.mark.parametrize(
    ("kind", "subtype", "error"),
    [
        ("WAV", "PCM_U8", 1e-2),
        ("WAV", "PCM_16", 1e-4),
        ("WAV", "PCM_24", 1e-6),
        ("WAVEX", "PCM_32", 1e-6),
        ("WAV", "FLOAT", 0),
        ("WAV", "DOUBLE", 0),
        ("WAV", "ULAW", 2e-2),
        ("RF64", "PCM_24", 1e-6),
        ("W64", "PCM_24", 1e-6),
        ("FLAC", "PCM_24", 1e-6),
        ("AIFF", "PCM_16", 1e-4),
        ("CAF", "PCM_16", 1e-4),
    ],
)
def test_lossless_files_come_back_sample_for_sample(read, kind, subtype, error):
    np.testing.assert_allclose(read(plain(kind, subtype)).samples, STEREO, atol=error, rtol=0)


@pytest.mark.parametrize(("kind", "codec"), CODED)
def test_compressed_files_keep_level_pitch_and_length(read, kind, codec):
    assert_is_the_tones(read(encode(kind, codec)))


@pytest.mark.parametrize(("kind", "codec"), [("mp3", "libmp3lame"), ("ipod", "aac"), ("ogg", "libopus")])
def test_codec_delay_and_padding_are_removed(read, kind, codec):
    samples = read(encode(kind, codec)).samples
    assert samples.shape == STEREO.shape
    assert level(samples - STEREO) < level(STEREO) - 20


def test_vorbis(read):
    assert_is_the_tones(read(plain("OGG", "VORBIS")))


def test_variable_bit_rate_mp3_with_cover_art(read):
    data = id3_with_cover(b"\x89PNG\r\n\x1a\n" + bytes(50000)) + plain(
        "MP3", bitrate_mode="VARIABLE", compression_level=0.3
    )
    assert_is_the_tones(read(data))
    assert_is_cut_off(read(data[: 50000 + (len(data) - 50000) // 2]))


def test_joined_mp3s_are_read_to_the_end(read):
    assert read(2 * encode("mp3", "libmp3lame")).seconds == pytest.approx(6, abs=0.2)


def test_browser_webm_without_a_duration(read):
    assert_is_the_tones(read(encode("webm", "libopus", options={"live": "1"})))


def test_tags_in_another_code_page(read):
    data = encode("matroska", "flac")
    assert b"Lavf" in data
    assert_is_the_tones(read(data.replace(b"Lavf", b"L\xe4\xff\xfe")))


def test_the_sound_of_a_video(read):
    assert_is_the_tones(read(encode("mp4", "aac", picture="mpeg4")))


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF])
def test_wav_from_a_recorder_that_never_wrote_the_size(read, size):
    data = bytearray(plain("WAV", "PCM_16"))
    data[4:8] = data[40:44] = struct.pack("<I", size)
    assert_is_the_tones(read(bytes(data)), slack=0)


@pytest.mark.parametrize("name", ["take.mp3", "take", "take.txt", "Репетиция 練習 🎻 #1.wav", "concat:a|b.raw"])
def test_the_name_does_not_matter(read, name):
    assert_is_the_tones(read(plain("FLAC"), name))
    assert_is_the_tones(read(encode("ipod", "aac"), name))


def test_surround_keeps_every_channel(read):
    six = np.stack([tone(300 + 100 * n, 1, RATE) for n in range(6)])
    for data in (plain("WAV", "FLOAT", six), encode("matroska", "flac", six)):
        np.testing.assert_allclose(read(data).samples, six, atol=1e-4)


def test_float_above_full_scale_is_kept(read):
    assert np.array_equal(read(plain("WAV", "FLOAT", 20 * STEREO)).samples, 20 * STEREO)


@pytest.mark.parametrize("kind", ["WAV", "AIFF", "FLAC", "OGG", "MP3", "RF64", "W64"])
def test_truncated_files_give_what_is_there(read, kind):
    data = plain(kind)
    assert_is_cut_off(read(data[: len(data) * 3 // 4]))


@pytest.mark.parametrize(("kind", "codec"), [entry for entry in CODED if entry[0] != "adts"])
def test_truncated_containers_give_what_is_there(read, kind, codec):
    data = encode(kind, codec)
    if kind in ("ipod", "mp4"):  # their index is at the end
        with pytest.raises(SepdemoError, match="truncated"):
            read(data[: len(data) // 2])
    else:
        assert_is_cut_off(read(data[: len(data) // 2]))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"Dear diary, " * 500, "not audio"),
        (np.random.default_rng(0).bytes(50000), "not audio"),
        (plain("WAV")[:30], "truncated"),
        (plain("WAV", samples=STEREO[:, :0]), "no samples"),
        (encode("mp4", None, picture="mpeg4"), "no sound track"),
        (plain("WAV", "FLOAT", np.where(np.arange(3 * RATE) == RATE, np.nan, STEREO)), r"non-finite.*1\.00 s"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_name_the_cause(read, data, cause):
    with pytest.raises(SepdemoError, match=f"'take.wav'.*{cause}"):
        read(data, "take.wav")


def test_a_playlist_opens_no_other_file(read, tmp_path):
    (tmp_path / "other.wav").write_bytes(plain("WAV"))
    with pytest.raises(SepdemoError, match="not audio"):
        read(b"ffconcat version 1.0\nfile other.wav\n")


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "absent.wav", tmp_path):
        with pytest.raises(SepdemoError, match="Cannot open"):
            read_audio(path)


def test_arrays_in_either_layout_and_as_integers():
    assert np.array_equal(to_audio((STEREO.T.astype(np.float64), RATE)).samples, STEREO)
    assert to_audio((np.array([-32768, 16384], np.int16), 8000.0)).samples.tolist() == [[-1, 0.5]]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "Give a path"),
        (STEREO, "Give a path"),
        ((RATE, STEREO), "Give a path"),
        ((STEREO, 0), "sample rate"),
        ((STEREO, 44100.5), "sample rate"),
        ((STEREO[:, :0], RATE), "no samples"),
        ((STEREO[None], RATE), "not audio"),
        (("words", RATE), "not audio"),
        ((STEREO + np.inf, RATE), "non-finite"),
        ((np.zeros((100, 100)), RATE), "channels"),
    ],
)
def test_bad_arrays_name_the_cause(source, cause):
    with pytest.raises(SepdemoError, match=cause):
        to_audio(source)

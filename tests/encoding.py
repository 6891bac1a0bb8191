"""Makes compressed audio and video files for the tests."""

import io
from fractions import Fraction

import av
import numpy as np
import soundfile
from conftest import tone

RATE = 48000
STEREO = np.stack([tone(440, 3, RATE), 0.5 * tone(660, 3, RATE)])


def encode(kind, codec, samples=STEREO, picture=None, options=None):
    data = io.BytesIO()
    layout = {1: "mono", 2: "stereo", 6: "5.1"}[len(samples)]
    with av.open(data, "w", kind, options=options or {}) as container:
        video = container.add_stream(picture, 1, width=64, height=64) if picture else None
        if codec:
            stream = container.add_stream(codec, RATE, layout=layout)
            stream.bit_rate = 96000 * len(samples)
        if video:
            container.mux(video.encode(av.VideoFrame(64, 64, "yuv420p")) + video.encode())
        if codec:
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples), "fltp", layout)
            frame.sample_rate, frame.pts = RATE, 0
            container.mux(stream.encode(frame) + stream.encode())
    return data.getvalue()


def plain(kind, subtype=None, samples=STEREO, rate=RATE, **options):
    data = io.BytesIO()
    soundfile.write(data, samples.T, rate, subtype, format=kind, **options)
    return data.getvalue()


def stamped(kind, codec, *tracks, picture=None, rate=RATE, default=None, tags=None, options=None):
    """Each track is a list of (time stamp, samples). `picture` is the start and the end of a video that brightens."""
    data = io.BytesIO()
    with av.open(data, "w", kind, options=options or {}) as container:
        container.metadata.update(tags or {})
        video = container.add_stream("libx264", 10, width=32, height=32, options={"bf": "0"}) if picture else None
        layouts = [{1: "mono", 2: "stereo", 4: "quad"}[len(track[0][1])] for track in tracks]
        streams = [container.add_stream(codec, rate, layout=layout) for layout in layouts]
        if default:
            streams[default - 1].disposition = av.stream.Disposition.default
        packets = []
        for number in range(*(round(10 * time) for time in picture or (0, 0))):
            frame = av.VideoFrame.from_ndarray(np.full((32, 32, 3), 6 * number, np.uint8))
            frame.pts = number
            packets += video.encode(frame)
        packets += video.encode() if video else []
        for stream, track in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(np.hstack([part for _, part in track]), "fltp", stream.layout.name)
            frame.sample_rate, frame.pts = rate, 0
            starts = np.cumsum([0, *(part.shape[1] for _, part in track[:-1])]) / rate
            for packet in stream.encode(frame) + stream.encode():
                part = max(0, np.searchsorted(starts, float(packet.pts * packet.time_base), "right") - 1)
                packet.pts = packet.dts = packet.pts + round(Fraction(track[part][0] - starts[part]) / packet.time_base)
                packets.append(packet)
        container.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return data.getvalue()


def id3_with_cover(picture):
    def size(number):
        return bytes(number >> shift & 127 for shift in (21, 14, 7, 0))

    body = b"\0image/png\0\3\0" + picture
    frame = b"APIC" + size(len(body)) + b"\0\0" + body
    return b"ID3\4\0\0" + size(len(frame)) + frame

"""Makes compressed audio and video files for the tests."""

import io

import av
import numpy as np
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

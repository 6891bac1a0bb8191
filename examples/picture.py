"""Makes the picture and the video of `violin_and_cello` from Debian's `tuxpaint-stamps-default`, or a copy at DIR."""

import sys
import tempfile
from pathlib import Path

import av
from PIL import Image

from sepdemo.audio.decode import read_audio
from sepdemo.vision.video import with_sound

FOLDER = Path(__file__).parent / "violin_and_cello"
SIZE, FRAME_RATE = (640, 400), 10


def still(stamps: Path, sway: float = 0) -> Image.Image:
    picture = Image.new("RGB", SIZE, "white")
    for name, place in (("violin", (120, 130)), ("cello", (400, 50))):
        stamp = Image.open(stamps / "hobbies" / "music" / "string" / f"{name}.png").convert("RGBA")
        picture.paste(stamp, (place[0] + round(sway), place[1]), stamp)
    return picture


if __name__ == "__main__":
    stamps = Path(sys.argv[1] if len(sys.argv) > 1 else "/usr/share/tuxpaint/stamps")
    still(stamps).save(FOLDER / "players.png", optimize=True)
    sound = read_audio(FOLDER / "mixture.flac")
    with tempfile.TemporaryDirectory() as scratch:
        with av.open(f"{scratch}/silent.mp4", "w") as container:
            stream = container.add_stream("libx264", FRAME_RATE, width=SIZE[0], height=SIZE[1])
            for number in range(round(sound.seconds * FRAME_RATE)):
                container.mux(stream.encode(av.VideoFrame.from_image(still(stamps, abs(number % 20 - 10) / 2))))
            container.mux(stream.encode())
        with_sound(Path(scratch, "silent.mp4"), sound, FOLDER / "players.mp4")

"""Photos of instruments, which stand in for pictures of the players where a data set has none."""

import zlib
from collections.abc import Iterable
from pathlib import Path

from ..core.errors import SepdemoError
from ..core.instruments import stem_name
from .pictures import picture_files
from .players import Box, classify_box
from .scene import Player, Scene, read_view

_NEAREST = {
    "viola": "violin", "cello": "violin", "double_bass": "violin", "oboe": "clarinet", "bassoon": "clarinet",
    "horn": "tuba", "bass": "guitar", "other": "piano",
}  # fmt: skip


class InstrumentPhotos:
    """From `<root>/<instrument>/*`."""

    def __init__(self, root: Path) -> None:
        folders = {stem_name(folder.name): picture_files(folder) for folder in sorted(root.glob("*"))}
        self._root, self.files = root, {name: files for name, files in folders.items() if files}
        if not self.files:
            raise SepdemoError(f"{str(root)!r} has no photos. Give a folder that holds files like violin/1.jpg.")

    def pictured_instrument(self, name: str) -> str:
        """The instrument itself if it has photos, or else the one that looks most like it."""
        if (shown := name if name in self.files else _NEAREST.get(name)) not in self.files:
            raise SepdemoError(f"{str(self._root)!r} has no photo of {name}. Add a folder of them, called {name}.")
        return str(shown)

    def scene(self, names: Iterable[str], piece: str) -> Scene:
        """A photo for each instrument, always the same for a piece. One that shows a look-alike is also named."""
        views, players = [], []
        for number, name in enumerate(names):
            files = self.files[self.pictured_instrument(name)]
            views.append(read_view(files[zlib.crc32(f"{piece} {name}".encode(errors="replace")) % len(files)]))
            players.append(Player(number, classify_box(Box(), views[-1].frames), None if name in self.files else name))
        return Scene(tuple(views), tuple(players))

"""Progress and remarks, on standard error so that standard output holds only results."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ..core.progress import Progress


@contextmanager
def progress_bar() -> Iterator[Progress]:
    with tqdm(total=1, leave=False, disable=None, bar_format="{l_bar}{bar}| {remaining}") as bar:
        yield lambda done: bar.update(done - bar.n)


def remark(text: str) -> None:
    tqdm.write(text, sys.stderr)

"""How much a visitor has stored on the server, and so stands to lose with their key."""

from .database import transaction
from .library import Library


def count_work(library: Library) -> dict[str, int]:
    """The numbers of the visitor's `clips`, listening `tests` and `ratings`."""
    query = """SELECT
        (SELECT COUNT(*) FROM clips WHERE owner = :owner) AS clips,
        (SELECT COUNT(*) FROM tests WHERE owner = :owner) AS tests,
        (SELECT COUNT(*) FROM ratings WHERE rater = :owner) AS ratings"""
    with transaction(library.folder) as db:
        return dict(db.execute(query, {"owner": library.owner}).fetchone())

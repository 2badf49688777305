"""How long work tells whoever started it how far it has come."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path


class Progress:
    """A display of progress that shows nothing. The command line has one that draws bars."""

    def say(self, text: str) -> None:
        """Show a line of text."""

    @contextmanager
    def counting(self, what: str, total: int, watched: Mapping[Path, str] | None = None) -> Iterator[None]:
        """Count up to `total` items. Some write the share that they have done to a file; `watched` labels those files."""
        yield

    def advance(self, watched: Path | None = None) -> None:
        """One more item is done, and its file need no longer be watched."""

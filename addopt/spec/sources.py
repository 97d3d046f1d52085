"""The bytes of a user's code, which are read once for a whole command."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from addopt.spec.trust import is_trusted, trust, untrusted


@dataclass
class Sources:
    """These are the sources of one command. Its other processes get a copy."""

    content: dict[Path, bytes] = field(default_factory=dict)
    is_guarded: bool = False  # whether stored runs name the code, so that only trusted code may run

    def of(self, file: Path) -> bytes:
        if file not in self.content:
            self.content[file] = file.read_bytes()
        return self.content[file]

    def admit(self, digest: str, place: str) -> None:
        """Call this before any code of a user's runs."""
        if is_trusted(digest):
            return
        if self.is_guarded:
            raise untrusted([place])
        trust(digest)


_frozen: list[Sources] = []  # at most one


@contextmanager
def frozen_sources(inherited: Sources | None = None) -> Iterator[None]:
    """Read each file once, so that an edit changes neither what runs nor what is digested."""
    if _frozen:
        yield
        return
    _frozen.append(inherited or Sources())
    try:
        yield
    finally:
        _frozen.clear()


def sources() -> Sources:
    return _frozen[0] if _frozen else Sources()

"""The code that this user has run. A stored run may name any code, and starts only that unasked.

Each piece of code leaves an empty file, named by its digest, as a notebook leaves its signature
with Jupyter.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from addopt.errors import InputError
from addopt.readers.paths import short


class Untrusted(InputError):
    """A stored run names code that this user has never run."""


def untrusted(places: Iterable[str]) -> Untrusted:
    lines = "".join(f"\n  {short(place)}" for place in places)
    return Untrusted(
        f"This would run code that you have never run with addopt, or not as it is now:{lines}\n"
        "Read it first. To run it, give the same command with trust=true."
    )


def is_trusted(digest: str) -> bool:
    return _record(digest).exists()


def trust(digest: str) -> None:
    with suppress(OSError):  # with no home to write to, the user is asked each time
        _record(digest).parent.mkdir(parents=True, exist_ok=True)
        _record(digest).touch()


def _record(digest: str) -> Path:
    data = os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")
    return Path(data, "addopt", "trusted", digest)

"""Finding the input files of stored runs whose folder has moved without them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from addopt.errors import InputError
from addopt.inputs.digests import input_files
from addopt.inputs.run_inputs import file_digest
from addopt.keys.paths import with_paths
from addopt.readers.paths import is_file
from addopt.storage.folder import RunFolder, run_folders
from addopt.storage.records import Digest


def with_found_files(configs: Sequence[dict[str, Any]], home: Path) -> list[dict[str, Any]]:
    """Give a file that is gone its new path, if a file there has the digest that was stored."""
    gone = {
        path for config in configs for path in input_files(config).values() if not is_file(path)
    }
    if not gone:
        return list(configs)
    found: dict[str, str] = {}
    for digest in _stored_digests(home):
        if digest.path in gone:
            gone.remove(digest.path)
            for path in _namesakes(digest.path, home):
                if file_digest(path).sha256 == digest.sha256:
                    found[digest.path] = path
                    break
    return [with_paths(config, lambda path: found.get(path, path)) for config in configs]


def _stored_digests(home: Path) -> Iterator[Digest]:
    for folder in run_folders(home):
        with suppress(InputError):  # another run may know the same files
            origin = RunFolder(folder).read_origin()
            if origin:
                yield from origin.inputs.values()


def _namesakes(path: str, home: Path) -> Iterator[str]:
    """Yield the files that end like this path, in or above the runs or the working folder."""
    parts = PureWindowsPath(path).parts  # it knows both slashes
    for first in range(1, len(parts)):
        for place in (home, *home.parents, Path.cwd(), *Path.cwd().parents):
            candidate = place.joinpath(*parts[first:])
            if is_file(candidate):
                yield str(candidate)

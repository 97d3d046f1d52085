"""Finding the input files of stored runs whose folder has moved without them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from addopt.errors import InputError
from addopt.readers.paths import is_file
from addopt.runs.folder import RunFolder, run_folders
from addopt.runs.migrations.digests import as_digested_today
from addopt.runs.run import Run
from addopt.runs.summaries import read_origin
from addopt.spec.digests import Input
from addopt.spec.inputs import code_files, digest_now, named_files
from addopt.spec.run_spec import RunSpec


def with_found_files(specs: Sequence[RunSpec], home: Path) -> list[RunSpec]:
    """Give a file that is gone its new path, if a file there has the digest that was stored."""
    named = {path for spec in specs for _, _, path in named_files(spec)}
    named.update(path for spec in specs for path in code_files(spec).values())
    gone, found = {path for path in named if not is_file(path)}, dict[str, str]()
    for run in _stored_origins(home) if gone else ():
        for title, stored in run.inputs.items():
            if stored.path in gone:
                gone.remove(stored.path)
                for path in _namesakes(stored.path, home):
                    if _is_input(run, title, path):
                        found[stored.path] = path
                        break
    if not found:
        return list(specs)
    return [spec.with_paths(lambda path: found.get(path, path)) for spec in specs]


def _stored_origins(home: Path) -> Iterator[Run]:
    for folder in run_folders(home):
        with suppress(InputError):  # another run may know the same files
            origin = read_origin(RunFolder(folder))
            if origin:
                yield origin


def _is_input(run: Run, title: str, path: str) -> bool:
    now = Input(digest_now(path), None, path)
    return as_digested_today(run, {title: now})[title].sha256 == now.sha256


def _namesakes(path: str, home: Path) -> Iterator[str]:
    """Yield the files that end like this path, in or above the runs or the working folder."""
    parts = PureWindowsPath(path).parts  # it knows both slashes
    for first in range(1, len(parts)):
        for place in (home, *home.parents, Path.cwd(), *Path.cwd().parents):
            candidate = place.joinpath(*parts[first:])
            if is_file(candidate):
                yield str(candidate)

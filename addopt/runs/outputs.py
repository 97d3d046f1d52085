"""Tables, figures and pages, which replace or remove only files that addopt has written.

A hidden list in their folder has the digest of each such file, and says what wrote it.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from addopt.errors import InputError
from addopt.readers.paths import relative, short
from addopt.runs.files import Damaged, atomic, read_json, write_json, writing
from addopt.runs.folder import set_aside
from addopt.runs.migrations.outputs import written_without_list
from addopt.spec.digests import ABSENT, file_digest

_LIST = ".written.json"
_OLD = ".old"  # the ending of a file of ours that had been edited


def remember_outputs(folder: Path) -> None:
    """Start the list, before the files from which it could be worked out have changed."""
    if not (folder / _LIST).exists():
        write_json(folder / _LIST, {"written": _written(folder)})


@contextmanager
def publishing(
    folder: Path, writer: str, warn: Callable[[str], None], study: Path | None = None
) -> Iterator[Path]:
    """Yield an empty folder to write into. Its files then take the place of this writer's last."""
    with TemporaryDirectory(prefix="addopt-") as name:
        draft = Path(name)
        yield draft
        files = sorted(path for path in draft.rglob("*") if path.is_file())
        new = {path.relative_to(draft).as_posix(): file_digest(path) for path in files}
        _Publication(folder, writer, study, warn).replace(draft, new)


class _Publication:
    def __init__(
        self, folder: Path, writer: str, study: Path | None, warn: Callable[[str], None]
    ) -> None:
        self._folder, self._warn, self._written = folder, warn, _written(folder)
        self._writer = {"by": writer, "study": study and relative(study, folder)}

    def replace(self, draft: Path, new: dict[str, str]) -> None:
        written = self._written
        stale = [name for name in written if name not in new and self._is_own(name)]
        now = {name: file_digest(self._folder / name) for name in (*new, *stale)}
        changing = [name for name in now if now[name] not in (ABSENT, new.get(name))]
        for name in changing:
            self._require_replaceable(name)
        for name in changing:
            if now[name] not in written[name]["sha256"]:
                kept = set_aside(self._folder / name, _OLD).name
                self._warn(
                    f"{short(self._folder / name)} may have been edited, and is kept as {kept}."
                )
        for name, digest in new.items():  # both count, in case this is killed
            entry = written.get(name, self._writer | {"sha256": []})
            written[name] = entry | {"sha256": [digest, *entry["sha256"]]}
        self._save()
        for name, digest in new.items():
            if now[name] != digest:
                with atomic(self._folder / name) as file:
                    file.write((draft / name).read_bytes())
            owner = self._writer if self._is_own(name) else written[name]
            written[name] = owner | {"sha256": [digest]}
        for name in stale:
            with writing(self._folder / name):
                (self._folder / name).unlink(missing_ok=True)
            del written[name]
        self._save()

    def _is_own(self, name: str) -> bool:
        return self._written[name]["by"] == self._writer["by"] and not self._other_study(name)

    def _other_study(self, name: str) -> Path | None:
        """Find the study that wrote a file, unless that is this one, or is gone."""
        study = self._written[name].get("study")
        if study and self._writer["study"] not in (None, study) and (self._folder / study).exists():
            return Path(os.path.normpath(self._folder / study))
        return None

    def _require_replaceable(self, name: str) -> None:
        path = short(self._folder / name)
        if name not in self._written:
            raise InputError(
                f"{path} was not written by addopt, so it is not replaced. Move it, or choose "
                "another name or folder."
            )
        other = self._other_study(name)
        if other:
            raise InputError(
                f"{path} belongs to the study {short(other)}. Choose another name or folder."
            )

    def _save(self) -> None:
        write_json(self._folder / _LIST, {"written": self._written})


def _written(folder: Path) -> dict[str, Any]:
    written = None
    with suppress(Damaged):
        written = read_json(folder / _LIST).get("written") if (folder / _LIST).exists() else None
    if written is None:
        written = written_without_list(folder)
    # The folder may be a stranger's, whose list must not lead out of it.
    return {name: entry for name, entry in written.items() if _is_inside(name)}


def _is_inside(name: str) -> bool:
    return not (Path(name).anchor or ".." in Path(name).parts)

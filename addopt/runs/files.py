"""Versioned files that are written whole or not at all."""

import errno
import hashlib
import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from addopt.errors import InputError
from addopt.keys.conversion import plain
from addopt.runs.format_migrations import configs_in, upgrade
from addopt.runs.guess_migrations import state_guesses
from addopt.runs.paths import with_restored_paths, with_stored_paths

FORMAT_VERSION = 5  # rises when a stored file changes its meaning; see format_migrations.py


class Damaged(InputError):
    """A stored file is not as it was written."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a failure to write as what it is."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. {_remedy(error)}; what was written "
            "before is unharmed."
        ) from None


def _remedy(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some space or choose another folder"
    if isinstance(error, PermissionError) and sys.platform == "win32":
        return "If it is open in another program, such as Excel, close it there and try again"
    return "Choose a folder that you can write to"


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` only once it is complete and on the disk."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        _sync_folder(path.parent)
    finally:
        with suppress(OSError):
            draft.unlink()


def _sync_folder(folder: Path) -> None:
    """Sync a folder, or a power cut could undo a renaming. Windows and some file systems cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write strict JSON, in which a number that is not finite becomes null."""
    strict = as_stored(_strict(plain(content)), path)
    write_text(path, json.dumps(strict, indent=1, allow_nan=False) + "\n")


def as_stored(content: dict[str, Any], path: Path) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, **with_stored_paths(content, path)}


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    with atomic(path) as file:
        np.savez(file, allow_pickle=False, format_version=FORMAT_VERSION, **arrays)


def read_json(path: Path) -> dict[str, Any]:
    """Return the content, with its format_version."""
    try:
        return versioned(json.loads(path.read_bytes()), path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise Damaged(f"Cannot read {path}: {error}.") from None


def versioned(content: Any, path: Path) -> dict[str, Any]:
    """Bring a file's content up to date, or refuse one that is not ours, or is newer."""
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise Damaged(f"{path} has no format_version, so addopt did not write it.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, from a newer addopt. Upgrade to read it.")
    with understanding(path):
        upgrade(content, version, path.parent)
        content = with_restored_paths(content, path)
        if version < 5:
            state_guesses(configs_in(content), path.parent)
        return content


@contextmanager
def understanding(path: Path) -> Iterator[None]:
    """Report content that lacks the form of its file as damage."""
    try:
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise Damaged(f"{path} is damaged: {type(error).__name__}: {error}.") from None


def json_digest(content: Any) -> str:
    """Digest some values so that they count the same once they have been stored and read."""
    return hashlib.sha256(json.dumps(_strict(plain(content)), default=str).encode()).hexdigest()


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value

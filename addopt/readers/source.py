"""A user's file as bytes and as lines: the one place that decompresses and decodes."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from addopt.errors import InputError
from addopt.readers.paths import split_variable
from addopt.resources import require_memory

_DEEPEST = 3  # containers within containers
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


class Source:
    """A source gives a file's content, and words the errors and notes about it."""

    def __init__(self, path: str | PathLike[str], key: str) -> None:
        self.path, self.variable = split_variable(path)
        self.notes: list[str] = []
        self.assumptions: list[str] = []  # the notes that may explain why a graph is refused
        self.can_drop_rows = key in ("dataset.path", "dataset.test_path")
        self._name = self.path.name  # of what the containers hold
        try:
            self.require_room(2 * self.path.stat().st_size)
            self.content = self.path.read_bytes()
            for _ in range(_DEEPEST):
                inner = self._unpacked()
                if inner is None:
                    break
                self.content = inner
        except InputError:
            raise
        except Exception as error:  # each decompressor has errors of its own
            cause = getattr(error, "strerror", None) or f"it is damaged ({error})"
            raise InputError(f"{key}: cannot read {self.path}: {cause}.") from None
        self.suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", self._name.lower())).suffix
        if not self.content or self.content.isspace():
            raise self.error("the file is empty.")

    @classmethod
    def in_memory(cls, name: str) -> "Source":
        """Stand for a table that no file holds, whose faults and notes are told in the same way."""
        return _NoFile(name)

    @property
    def gap_remedy(self) -> str:
        if not self.can_drop_rows:
            return "remove the row"
        return (
            "set dataset.missing=drop to lose every such row. If a feature's gap means 0 or none, "
            "set dataset.missing=zero instead"
        )

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def assume(self, note: str) -> None:
        self.notes.append(note)
        self.assumptions.append(note)

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Report whatever a library's parser raises as a fault of the file."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            cause = " ".join(str(error).split()).rstrip(".")[:300] or type(error).__name__
            raise self.error(f"cannot be read as {kind}: {cause}. Save it again.") from None

    def library(self, module: str, kind: str, extra: str) -> Any:
        try:
            return import_module(module)
        except ImportError:
            raise self.error(
                f"reading {kind} needs {module.partition('.')[0]}. Install addopt with its {extra} "
                f"extra, as in: pip install '.[{extra}]'"
            ) from None

    def require_room(self, size: float) -> None:
        require_memory(size, f"Reading {self.path}", "Use a part of it.")

    @cached_property
    def members(self) -> list[zipfile.ZipInfo]:
        """The files inside a zip container, as xlsx and npz files are; else none."""
        if not self.content.startswith(b"PK\x03\x04"):
            return []
        with self.parsing("a zip file"), zipfile.ZipFile(io.BytesIO(self.content)) as zipped:
            return _real_members(zipped)

    @cached_property
    def text(self) -> str:
        """The text, with every kind of line end, even CR CR LF, as one newline."""
        self.require_room((4 if self.content.isascii() else 10) * len(self.content))
        text = self._decode().replace("\ufeff", "").rstrip("\x1a")
        if re.search(r"[\x00-\x08]", text):
            raise self.error(
                "this is not text, nor a format that addopt reads. Save its arrays with "
                "numpy.savez, or as CSV."
            )
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text

    def head(self, count: int) -> list[str]:
        """Return the first lines, which cost no more than their own size."""
        end = -1
        for _ in range(count):
            end = self.text.find("\n", end + 1)
            if end < 0:
                return self.text.split("\n")
        return self.text[:end].split("\n")

    @cached_property
    def lines(self) -> list[str]:
        self.require_room(6 * len(self.content) + 70 * self.text.count("\n"))
        return self.text.split("\n")

    def _unpacked(self) -> bytes | None:
        stream = io.BytesIO(self.content)
        if self.content.startswith(b"\x1f\x8b"):
            return self._drained(gzip.GzipFile(fileobj=stream))
        if re.match(rb"BZh[1-9]1AY&SY", self.content):
            return self._drained(bz2.BZ2File(stream))
        if self.content.startswith(b"\xfd7zXZ\0"):
            return self._drained(lzma.LZMAFile(stream))
        if self.content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(stream) as zipped:
                members = _real_members(zipped)
                if len(members) == 1 and not members[0].filename.endswith(".npy"):
                    self._name = members[0].filename
                    self.notes.append(f"read {self._name} from the zip file")
                    return self._drained(zipped.open(members[0]))
        return None

    def _drained(self, stream: Any) -> bytes:
        content = io.BytesIO()
        with stream:
            while chunk := stream.read(2**22):
                content.write(chunk)
                self.require_room(len(self.content) + 2 * content.tell())
        return content.getvalue()

    def _decode(self) -> str:
        head = self.content[:400]
        encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
        if encoding is None and head.count(0) > len(head) / 3:  # UTF-16 without its mark
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        try:
            return self.content.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding:
                raise self.error(f"this is not valid {encoding}: {error.reason}.") from None
        self.notes.append("not UTF-8, so read as Windows-1252")
        return self.content.decode("cp1252", errors="backslashreplace")


class _NoFile(Source):
    def __init__(self, name: str) -> None:
        self.path, self.notes, self.content, self.can_drop_rows = Path(name), [], b"", True


def _real_members(zipped: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """List a zip's files, without folders and without what macOS adds."""
    return [
        member
        for member in zipped.infolist()
        if not (member.is_dir() or re.search(r"(^|/)(__MACOSX/|\.DS_Store$)", member.filename))
    ]

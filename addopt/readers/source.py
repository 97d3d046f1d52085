"""A user's file as bytes and as lines: the one place that decompresses and decodes."""

import bz2
import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import IO

from addopt.errors import InputError
from addopt.resources import require_memory

_PARSED_SIZE = 16  # bytes of memory that a byte of text takes while it is parsed
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


class Source:
    def __init__(self, path: str | PathLike[str], key: str) -> None:
        self.path = Path(path).expanduser()
        self.notes: list[str] = []
        name = re.sub(r"\.(gz|bz2)$", "", self.path.name.lower())
        self.suffix = Path(name).suffix
        try:
            with self.path.open("rb") as file:
                self.content = self._read(file)
        except (OSError, EOFError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or f"it is damaged ({error})"
            raise InputError(f"{key}: cannot read {self.path}: {cause}.") from None
        if not self.content.strip():
            raise self.error("the file is empty.")

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Report whatever a library's parser raises as a fault of the file."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise self.error(f"cannot be read as {kind}: {error}. Save it again.") from None

    @cached_property
    def members(self) -> list[str]:
        """The names inside a zip container, as xlsx and npz files are; else none."""
        if not self.content.startswith(b"PK\x03\x04"):
            return []
        with (
            self.parsing("an xlsx or npz file"),
            zipfile.ZipFile(io.BytesIO(self.content)) as zipped,
        ):
            self._require_room(3 * sum(member.file_size for member in zipped.infolist()))
            return zipped.namelist()

    @cached_property
    def text(self) -> str:
        """With every kind of line end, even CR CR LF, as one newline."""
        self._require_room(_PARSED_SIZE * len(self.content))
        text = self._decode().replace("\ufeff", "").rstrip("\x1a")
        if re.search(r"[\x00-\x08]", text):
            raise self.error(
                "this is not text, nor a format that addopt reads (pickles never are). "
                "Save it as CSV, xlsx, npz or .mat."
            )
        return re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def _read(self, file: io.BufferedReader) -> bytes:
        magic = file.peek(10)
        stream: IO[bytes] | io.BufferedIOBase = file
        if magic.startswith(b"\x1f\x8b"):
            stream = gzip.GzipFile(fileobj=file)
        elif re.match(rb"BZh[1-9]1AY&SY", magic):
            stream = bz2.BZ2File(file)
        self._require_room(3 * self.path.stat().st_size)
        content = io.BytesIO()
        while chunk := stream.read(2**24):
            content.write(chunk)
            self._require_room(3 * content.tell())
        return content.getvalue()

    def _require_room(self, size: int) -> None:
        require_memory(size, f"Reading {self.path}", "Use a part of it.")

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

"""A user's file as bytes and as text: the one place that decompresses and decodes."""

import io
import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

from addopt.errors import InputError
from addopt.limits import Limit, require_memory, require_within
from addopt.readers.paths import split_variable

# Real data shrink some tenfold, and a file that is made to fill the memory a thousandfold.
_UNPACKED_MB, _MOST_SHRINKAGE = 200, 200
_CHUNK = 2**22
_FROM_MACOS = re.compile(r"(^|/)(__MACOSX/|\.DS_Store$)")


class Source:
    """A source gives a file's content, and words the errors and notes about it."""

    def __init__(self, path: str | PathLike[str], key: str, content: bytes | None = None) -> None:
        self.path, self.variable = split_variable(path)
        self.notes: list[str] = []
        self.assumptions: list[str] = []  # the notes that may explain why a graph is refused
        self.members: list[str] = []  # the files inside it, if it is a zip as xlsx and npz are
        self.suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", self.path.name.lower())).suffix
        self.gap_remedy = "remove the row"
        if key in ("dataset.path", "dataset.test_path"):
            self.gap_remedy = (
                "set dataset.missing=drop to lose every such row. If a feature's gap means 0 or "
                "none, set dataset.missing=zero instead"
            )
        self.content = self._read(key) if content is None else content

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def unknown_format(self, reason: str, line: int | None = None) -> InputError:
        return self.error(
            f"{reason} If the file has a format that docs/files.md does not list, unpack it or "
            "save it anew: a table or a list of edges as CSV, and arrays with numpy.savez.",
            line,
        )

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

    def require_room(self, *shape: float, item_size: int = 8) -> None:
        require_memory(shape, f"Reading {self.path}", "Use a part of it.", item_size)

    @cached_property
    def text(self) -> str:
        """The text, with every kind of line end, even CR CR LF, as one newline."""
        from bs4 import UnicodeDammit

        encodings = [json.detect_encoding(self.content), "cp1252"]
        text = UnicodeDammit(self.content, user_encodings=encodings).unicode_markup
        if text is None or "\0" in text:
            raise self.unknown_format("this is not text.")
        text = text.replace("\ufeff", "").rstrip("\x1a")  # as joined files and DOS leave them
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def _read(self, key: str) -> bytes:
        try:
            self.require_room(self.path.stat().st_size, item_size=1)
            content = self._unzipped(self._decompressed(io.BytesIO(self.path.read_bytes())))
        except InputError:
            raise
        except Exception as error:  # each decompressor has errors of its own
            cause = getattr(error, "strerror", None) or f"it is damaged ({error})"
            raise InputError(f"{key}: cannot read {self.path}: {cause}.") from None
        if not content or content.isspace():
            raise self.error("the file is empty.")
        return content

    def _decompressed(self, packed: BinaryIO) -> bytes:
        from xopen import xopen

        content = io.BytesIO()
        with xopen(packed, "rb", threads=0) as stream:
            while content.write(stream.read(_CHUNK)):
                limit = Limit(_UNPACKED_MB + _MOST_SHRINKAGE * packed.tell() / 1e6, "MB")
                what = f"Unpacking the start of {self.path}"
                require_within(limit, content.tell() / 1e6, what, "Unpack it yourself.")
        return content.getvalue()

    def _unzipped(self, content: bytes) -> bytes:
        """Take the only file out of a zip, or else list its members."""
        if not content.startswith(b"PK\x03\x04"):
            return content
        with zipfile.ZipFile(io.BytesIO(content)) as zipped:
            self.require_room(sum(member.file_size for member in zipped.infolist()), item_size=1)
            names = [n for n in zipped.namelist() if n[-1] != "/" and not _FROM_MACOS.search(n)]
            if len(names) != 1 or names[0].endswith(".npy"):
                self.members = names
                return content
            self.notes.append(f"read {names[0]} from the zip file")
            self.suffix = Path(names[0].lower()).suffix
            return self._unzipped(self._decompressed(io.BytesIO(zipped.read(names[0]))))

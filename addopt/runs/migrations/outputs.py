"""The tables and figures in a folder that has no list of them, as all were up to format 4."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from addopt.spec.digests import file_digest

_REPORT = (
    "report.html", "table.*", "ranking.*", "*_vs_*.p??", "graph.p??", "local_data.p??", "figures/*",
    "tables/*",
)  # fmt: skip
_TABLE_START = rb"\begingroup\footnotesize"


def written_without_list(folder: Path) -> dict[str, Any]:
    """Work out what addopt wrote. Text may have been edited since, so it gets no digest."""
    writers: dict[str, str] = {}
    with suppress(OSError):
        if b"<title>addopt report: " in (folder / "report.html").read_bytes()[:2000]:
            for path in (path for pattern in _REPORT for path in folder.glob(pattern)):
                # These are only guesses, so they may be replaced, but are never removed.
                writers[path.relative_to(folder).as_posix()] = "an earlier report"
    with suppress(OSError, ValueError, KeyError, TypeError):
        writers |= _of_sweep(json.loads((folder / "runs.json").read_bytes()), folder)
    written = {}
    for name, writer in writers.items():
        if (folder / name).is_file():
            is_picture = name.endswith((".png", ".pdf", ".html"))
            written[name] = {"by": writer, "sha256": [file_digest(folder / name)] * is_picture}
    return written


def _of_sweep(listed: dict[str, Any], folder: Path) -> dict[str, str]:
    table = listed["table"]
    picture = table.replace("sweep", "comparison").replace(".csv", ".png")
    names = [
        f"tables/{name}.{end}" for name in listed.get("tables", ()) for end in ("tex", "md", "csv")
    ]
    for name in listed["figures"] or ():
        names += [f"figures/{name}.{end}" for end in ("pdf", "png", "csv")]
        tex = folder / "figures" / f"{name}.tex"  # only some figures have one
        if tex.is_file() and tex.read_bytes().startswith(_TABLE_START):
            names.append(f"figures/{name}.tex")
    return {table: table, picture: picture} | dict.fromkeys(names, "study")

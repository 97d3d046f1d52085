"""runs.json: the runs that a sweep or a study last asked for, and where each is stored."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from addopt.keys.catalogue import completed
from addopt.storage.files import read_json, understanding, write_json

RUN_LIST = "runs.json"


@dataclass(frozen=True)
class ListedRun:
    folder: str  # from the list's own
    config: dict[str, Any]
    overrides: list[str]
    swept: dict[str, Any]


@dataclass(frozen=True)
class RunList:
    """The content of runs.json."""

    runs: list[ListedRun]
    figures: dict[str, Any] | None = None  # None unless it is a study
    table: str = "sweep.csv"
    superseded: list[str] = field(default_factory=list)  # folders that reports leave out
    tables: dict[str, Any] = field(default_factory=dict)

    def write(self, home: Path) -> None:
        write_json(home / RUN_LIST, asdict(self))

    @classmethod
    def read(cls, home: Path) -> Self | None:
        path = home / RUN_LIST
        if not path.is_file():
            return None
        content = read_json(path)
        del content["format_version"]
        with understanding(path):
            runs = [
                ListedRun(**r | {"config": completed(r["config"])}) for r in content.pop("runs")
            ]
            return cls(runs, **content)

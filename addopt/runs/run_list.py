"""runs.json: the runs that a sweep or a study last asked for, and where each is stored."""

from dataclasses import dataclass, field
from os.path import normpath, relpath
from pathlib import Path
from typing import Any, Self

from addopt.readers.paths import with_relative_paths
from addopt.runs.files import read_json, understanding, write_json
from addopt.runs.summaries import spec_content, spec_in
from addopt.spec.run_spec import RunSpec

RUN_LIST = "runs.json"


@dataclass(frozen=True)
class RunList:
    """The content of runs.json."""

    specs: list[RunSpec]
    figures: dict[str, Any] | None = None  # None unless it is a study
    table: str = "sweep.csv"
    superseded: list[str] = field(default_factory=list)  # folders that reports leave out
    tables: dict[str, Any] = field(default_factory=dict)
    study: str | None = None  # the path of the user's file that states it

    def write(self, home: Path) -> None:
        runs = []
        for spec in self.specs:
            swept = with_relative_paths(dict(spec.swept))
            runs.append(
                {"folder": inside(spec.folder, home)} | spec_content(spec) | {"swept": swept}
            )
        rest = {name: value for name, value in vars(self).items() if name != "specs"}
        write_json(home / RUN_LIST, {"runs": runs} | rest)

    @classmethod
    def read(cls, home: Path) -> Self | None:
        path = home / RUN_LIST
        if not path.is_file():
            return None
        content = read_json(path)
        del content["format_version"]
        with understanding(path):
            specs = []
            for run in content.pop("runs"):
                folder = Path(normpath(home / run["folder"]))
                specs.append(spec_in(run, folder=folder, home=home, swept=run["swept"]))
            return cls(specs, **content)


def inside(folder: Path | None, home: Path) -> str:
    return Path(relpath(folder or home, home)).as_posix()

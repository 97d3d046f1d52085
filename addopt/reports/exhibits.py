"""The exhibits of a study, which are its figures and its tables."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from os.path import abspath
from pathlib import Path
from typing import Any, NamedTuple, Self

from addopt.errors import InputError
from addopt.reports.curves import Curve
from addopt.reports.figure_spec import FigureSpec, Spec, TableSpec, spec_of
from addopt.runs.paths import with_styles
from addopt.runs.run import Run
from addopt.runs.run_list import RunList


class Written(NamedTuple):
    figures: dict[
        Path, Sequence[Curve]
    ]  # by the PDF's path within its folder, the curves that it shows
    tables: list[Path]


@dataclass(frozen=True)
class Exhibits:
    """Figures and tables by the names of their files, each with its keys as they were stated."""

    figures: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, figures: Any, tables: Any) -> Self:
        """Check what a user has stated. A style file is then found from any folder."""
        _specs(FigureSpec, figures or {})
        _specs(TableSpec, tables or {})
        figures = with_styles(figures or {}, lambda s: abspath(s) if Path(s).is_file() else s)
        return cls(figures, dict(tables or {}))

    @classmethod
    def stored(cls, folders: Sequence[Path]) -> Self:
        """Return those of a study, if its folder is all that is reported on."""
        listed = RunList.read(folders[0]) if len(folders) == 1 else None
        return cls(listed.figures or {}, listed.tables) if listed else cls()

    def require_possible(self, planned: Sequence[Run]) -> None:
        """Check them against runs that are yet to be made."""
        for name, figure in _specs(FigureSpec, self.figures).items():
            from addopt.reports.figures import require_drawable

            with _about(FigureSpec, name):
                require_drawable(planned, figure)
        for name, table in _specs(TableSpec, self.tables).items():
            from addopt.reports.study_tables import table_curves

            with _about(TableSpec, name):
                table_curves(planned, table)

    def write(self, runs: Sequence[Run], out: Path) -> Written:
        """Write them into the folders `figures` and `tables` of `out`."""
        written = Written({}, [])
        for name, figure in _specs(FigureSpec, self.figures).items():
            from addopt.reports.figures import write_figure

            with _about(FigureSpec, name):
                pdf = Path("figures", f"{name}.pdf")
                written.figures[pdf] = write_figure(runs, figure, out / pdf)
        for name, table in _specs(TableSpec, self.tables).items():
            from addopt.reports.study_tables import write_table

            with _about(TableSpec, name):
                written.tables.append(Path("tables", f"{name}.tex"))
                write_table(runs, table, out / written.tables[-1])
        return written


def _specs(kind: type[Spec], stated: Any) -> dict[str, Spec]:
    if not isinstance(stated, Mapping):
        example = "{y: residual}" if kind is FigureSpec else "{columns: [residual]}"
        raise InputError(
            f"{_word(kind).lower()}s must give each name its keys, as in error: {example}."
        )
    specs = {}
    for name, keys in stated.items():
        with _about(kind, name):
            if not re.fullmatch(r"\w[\w .,=+-]*", str(name)):
                raise InputError("its name becomes a file's, so use letters, digits, - and _.")
            specs[str(name)] = spec_of(kind, keys)
    return specs


def _word(kind: type) -> str:
    return "Figure" if kind is FigureSpec else "Table"


@contextmanager
def _about(kind: type, name: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{_word(kind)} {name}: {error}") from None

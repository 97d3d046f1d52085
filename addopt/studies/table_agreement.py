"""Whether the tables, and the data of the figures, are those that the stored runs give."""

import csv
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory

from addopt.errors import InputError
from addopt.reports.rows import gap_floor
from addopt.runs.files import FORMAT_VERSION, read_json, write_text
from addopt.runs.folder import RunFolder, folders_with, run_folders
from addopt.runs.run import Run, as_asked
from addopt.runs.run_list import RUN_LIST, RunList
from addopt.runs.summaries import read_run
from addopt.spec.run_spec import RunSpec
from addopt.studies.agreement import Agreement, Finding
from addopt.studies.comparison import PLAN_FILE, Comparison
from addopt.studies.sweep import Sweep

_ROUNDING = 1e-12  # of a number that is averaged or interpolated


def table_findings(root: Path) -> list[Finding]:
    """Check each sweep, study and comparison in or below a folder. Pictures are not compared."""
    findings: list[Finding] = []
    for home in folders_with(root, RUN_LIST, PLAN_FILE, "sweep.csv"):
        record = next((f for f in (home / PLAN_FILE, home / RUN_LIST) if f.exists()), None)
        try:
            is_current = bool(record and read_json(record)["format_version"] == FORMAT_VERSION)
            write = _write_ranking if record == home / PLAN_FILE else _write_sweep
            findings += _findings(home, partial(write, home), is_current)
        except InputError as error:
            findings.append(
                Finding(home, Agreement.UNCHECKED, f"Its tables cannot be made: {error}")
            )
    return findings


def _findings(
    home: Path, write: Callable[[Path], list[Run]], is_current: bool
) -> Iterator[Finding]:
    """Compare files. An earlier release may have laid them out otherwise, so its CSV must do."""
    with TemporaryDirectory(prefix="addopt-") as name:
        runs = write(Path(name))
        noise = 0 if is_current else _noise_in_gaps(runs)
        for new in sorted(Path(name).rglob("*.*")):
            old = home / new.relative_to(name)
            is_compared = new.suffix == ".csv" or (is_current and new.suffix in (".tex", ".md"))
            if is_compared and old.exists():
                if new.suffix == ".csv":
                    difference = _in_cells(_lines(old), _lines(new), is_current, noise)
                else:
                    difference = _in_lines(_lines(old), _lines(new))
                agreement = Agreement.DIFFERENT if difference else Agreement.IDENTICAL
                yield Finding(old, agreement, difference)


def _noise_in_gaps(runs: Sequence[Run]) -> float:
    """Earlier releases left a gap anywhere between minus its floor and its floor."""
    with_gaps = [run for run in runs if "objective_gap" in run.metrics]
    return 2 * max((gap_floor(run, run.columns()) for run in with_gaps), default=0)


def _write_sweep(home: Path, out: Path) -> list[Run]:
    listed = RunList.read(home)
    if listed:
        sweep = Sweep.stored(home, listed)
        runs = _stored(listed.specs)
    else:
        runs = list(filter(None, (read_run(RunFolder(path)) for path in run_folders(home))))
        sweep = Sweep(home, [run.spec for run in runs])
    if any(run.status for run in runs):
        write_text(out / sweep.table, sweep.table_text(runs))
        if sweep.exhibits:
            sweep.exhibits.write([run for run in runs if run.status], out)
    return runs


def _write_ranking(home: Path, out: Path) -> list[Run]:
    from addopt.reports.report import write_tables

    runs = [run for run in _stored(Comparison.read(home).specs(home, home)) if run.status]
    if runs:
        write_tables(runs, out, home)
    return runs


def _stored(specs: Sequence[RunSpec]) -> list[Run]:
    runs = []
    for spec in specs:
        run = read_run(RunFolder(spec.folder or Path())) or Run(spec, spec.folder)
        runs.append(as_asked(run, spec))
    return runs


def _lines(path: Path) -> list[str]:
    return path.read_text("utf-8-sig", "replace").splitlines()


def _in_lines(old: list[str], new: list[str]) -> str:
    for number, (first, second) in enumerate(zip_longest(old, new, fillvalue=""), 1):
        if first != second:
            return f"Line {number:,} is {first!r}, and from its runs {second!r}."
    return ""


def _in_cells(old: list[str], new: list[str], has_same_columns: bool, noise: float) -> str:
    if has_same_columns and old[:1] != new[:1]:
        return _in_lines(old, new)
    tables = list(csv.DictReader(old)), list(csv.DictReader(new))
    if len(tables[0]) != len(tables[1]):
        return f"It has {len(tables[0]):,} rows, and its runs give {len(tables[1]):,}."
    for number, (first, second) in enumerate(zip(*tables, strict=True), 1):
        for name in [name for name in second if name in first]:
            is_compared = has_same_columns or name != "folder"
            if is_compared and not _are_equal(first[name] or "", second[name], noise):
                return (
                    f"In row {number:,}, {name} is {first[name]}, and from its runs {second[name]}."
                )
    return ""


def _are_equal(first: str, second: str, noise: float) -> bool:
    try:
        numbers = [float(text or "nan") for text in (first, second)]
    except ValueError:
        return first == second
    if not any(map(math.isfinite, numbers)):
        return True
    return math.isclose(*numbers, rel_tol=_ROUNDING, abs_tol=noise)

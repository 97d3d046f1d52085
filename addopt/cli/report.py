"""The command addopt-report turns finished runs into tables, figures and a page."""

import argparse
import sys
from pathlib import Path

from addopt.cli.console import say, warn
from addopt.errors import counted, describe
from addopt.readers.yaml_files import read_yaml
from addopt.reports.exhibits import Exhibits
from addopt.runs.finding import find_runs


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="addopt-report",
        description="Compare finished runs: a ranking, plots, and one interactive HTML page.",
        epilog="Example: addopt-report outputs/*-sweep --out outputs/report",
    )
    parser.add_argument(
        "folders",
        metavar="DIR",
        nargs="+",
        type=Path,
        help="a run, a sweep, or any folder above them",
    )
    parser.add_argument(
        "--out", metavar="DIR", required=True, type=Path, help="where the report goes"
    )
    parser.add_argument(
        "--figures",
        metavar="FILE.yaml",
        type=Path,
        help="figures and tables, as in a study; the default is a study's own",
    )
    arguments = parser.parse_args()
    try:
        _report(arguments.folders, arguments.out, arguments.figures)
    except Exception as error:
        sys.exit(f"Error: {describe(error)}")


def _report(folders: list[Path], out: Path, file: Path | None) -> None:
    exhibits = Exhibits.stored(folders)
    if file:
        content = read_yaml(file)
        if not content.keys() & {"figures", "tables"}:  # the file holds nothing but figures
            content = {"figures": content}
        exhibits = Exhibits.of(content.get("figures"), content.get("tables"))
    runs, unfinished = find_runs(folders)
    for folder in unfinished:
        warn(f"Left out {folder}: it is still running, or was killed (see resume=DIR).")
    from addopt.reports.report import write_report

    page = write_report(runs, out, warn, exhibits=exhibits)
    say(f"Compared {counted(len(runs), 'run')}: {page}")

"""Computing stored runs again, apart, and comparing the results."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from addopt.errors import InputError
from addopt.inputs.changes import with_choices, with_length
from addopt.inputs.identity import Identity, length_of
from addopt.lifecycle.resuming import has_ended
from addopt.reports.runs import as_listed
from addopt.running.verdict import Status
from addopt.storage.folder import RunFolder, run_folders
from addopt.storage.records import Summary
from addopt.studies.agreement import Agreement, compared
from addopt.studies.batch import run_jobs
from addopt.studies.job import Ending, Job
from addopt.studies.moved_files import with_found_files
from addopt.studies.reporter import Reporter


class Finding(NamedTuple):
    folder: Path
    agreement: Agreement
    detail: str = ""


def verify(root: Path, reporter: Reporter) -> list[Finding]:
    """Compare each run in or below a folder with a new one, at the step size that it had."""
    found = run_folders(root)
    if not found:
        raise InputError(f"There is no run in {root}: no summary.json, there or below.")
    findings: dict[Path, Finding | None] = {}
    asked: dict[Path, tuple[dict[str, Any], Summary]] = {}
    for path, listed in as_listed(root, found):
        try:
            asked[path], findings[path] = _asked(RunFolder(path), listed), None
        except InputError as error:
            findings[path] = Finding(path, Agreement.UNCHECKED, str(error))
    configs = with_found_files([config for config, _ in asked.values()], root)
    with TemporaryDirectory(prefix="addopt-") as name:
        apart = Path(name)
        jobs = [Job(config, apart / str(k), sweep=apart) for k, config in enumerate(configs)]
        endings = run_jobs(jobs, {}, reporter)
        if endings.stopped:
            raise KeyboardInterrupt
        for (path, (_, summary)), job in zip(asked.items(), jobs, strict=True):
            ending = endings.by_folder[job.path]
            findings[path] = Finding(path, *_compared(path, summary, job.path, ending))
    return list(filter(None, findings.values()))


def _asked(folder: RunFolder, listed: dict[str, Any] | None) -> tuple[dict[str, Any], Summary]:
    """Return the config that repeats a run. Its study knows where its files are now."""
    status = folder.status()
    if not has_ended(status):
        raise InputError(f"It has no result: it is {status or 'unfinished or missing'}.")
    summary = folder.read_summary()
    origin = summary.origin
    if origin.written_by == "python":
        raise InputError("addopt.solve wrote it, from Python objects that are not stored.")
    config = folder.read_config()
    if listed:
        config = with_length(with_choices(listed, origin), length_of(origin.config))
    if summary.was_judged_by_monitor_alone and status is Status.CONVERGED:  # today it may go on
        config = with_length(config, {"iterations": summary.iterations})
    return config | {"engine": "local", "plot": False}, summary


def _compared(path: Path, stored: Summary, again: Path, ending: Ending) -> tuple[Agreement, str]:
    if ending.summary is None:
        return Agreement.UNCHECKED, f"It could not be run again: {ending.failure}"
    try:
        agreement, detail = compared(RunFolder(path), RunFolder(again))
    except InputError as error:
        agreement, detail = Agreement.DIFFERENT, str(error)
    before, now = (Identity({}, each.origin.inputs) for each in (stored, ending.summary))
    changes = [f"{change}." for change in before.differences(now)]
    return agreement, " ".join([detail, *changes]).strip()

"""Computing stored runs again, apart, and making their tables again from them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import NamedTuple

from addopt.errors import InputError
from addopt.running.step_size import Rule
from addopt.runs.changes import changes_since, continued
from addopt.runs.files import Damaged
from addopt.runs.finding import listed_folders
from addopt.runs.folder import RunFolder
from addopt.runs.migrations.corrections import correction_of
from addopt.runs.moved_files import with_found_files
from addopt.runs.observer import Observer
from addopt.runs.run import Run
from addopt.runs.store import Store
from addopt.runs.stored_code import require_trusted
from addopt.runs.summaries import read_run
from addopt.spec.run_spec import RunSpec
from addopt.studies.agreement import Agreement, Finding, Repetition, may_end_elsewhere
from addopt.studies.table_agreement import table_findings


class Claim(NamedTuple):
    """A claim is a stored run, with the specs that are to repeat it."""

    stored: Run
    asked: RunSpec  # with its search, if it had one
    settled: RunSpec  # with the values that it used


def verify(root: Path, observer: Observer, trust: bool) -> tuple[list[Finding], list[Finding]]:
    """Check all in or below a folder. Return what was found of its runs, and of its tables."""
    folders = dict(reversed(listed_folders(root)))  # equal specs share a run
    findings: dict[Path, Finding] = {}
    claims: dict[Path, Claim] = {}
    for path, listed in folders.items():
        try:
            claims[path] = _claim(RunFolder(path), listed)
        except InputError as error:
            kind = Agreement.DIFFERENT if isinstance(error, Damaged) else Agreement.UNCHECKED
            findings[path] = Finding(path, kind, str(error))
    if not trust:
        require_trusted(claim.asked for claim in claims.values())
    with TemporaryDirectory(prefix="addopt-") as name:
        findings |= _findings(claims, Path(name), observer)
    return [findings[path] for path in reversed(folders)], table_findings(root)


def _claim(folder: RunFolder, listed: RunSpec | None) -> Claim:
    stored = read_run(folder)
    if not (stored and stored.has_ended):
        status = stored and stored.status
        raise InputError(f"It has no result: it is {status or 'unfinished or missing'}.")
    if stored.spec.objects:
        raise InputError("Python gave it objects, which are not stored.")
    spec = listed or folder.read_spec()  # its study knows where its files are now
    (spec,) = with_found_files([spec.with_keys(stored.spec.length)], folder.path)
    try:
        asked, settled = continued(stored, replace(spec, engine="local", plot=False))
    except InputError:
        other = "its study's runs.json" if listed else "its config.yaml"
        raise Damaged(f"Its summary.json has other keys than {other}.") from None
    return Claim(stored, asked, settled)


def _findings(claims: Mapping[Path, Claim], apart: Path, observer: Observer) -> dict[Path, Finding]:
    """Repeat each search, and each run at the values that it had. Mostly one run does both."""
    searches = {
        path: asked.with_keys(stored.search_length or {})
        for path, (stored, asked, _) in claims.items()
        if (asked.is_tuned or asked.alpha in list(Rule)) and not correction_of(stored)
    }
    searched, again = _made(searches, apart, observer), {}
    for path, run in searched.items():
        stored = claims[path].stored
        if run.choices == stored.choices and run.spec.length == stored.spec.length:
            again[path] = run
    rest = {path: claim.settled for path, claim in claims.items() if path not in again}
    again |= _made(rest, apart, observer)
    # Rounding may carry a last row across the tolerance. All stored rows are compared even so.
    pinned = {
        path: replace(settled, iterations=stored.iterations, tolerance=0)
        for path, (stored, _, settled) in claims.items()
        if may_end_elsewhere(stored, again[path])
    }
    as_long, findings = again | _made(pinned, apart, observer), {}
    for path, (stored, _, _) in claims.items():
        finding = Repetition(stored, again[path], as_long[path], searched.get(path)).finding()
        causes = [f"{change}." for change in changes_since(stored, again[path])]
        if finding.agreement is Agreement.DIFFERENT:
            causes += filter(None, [correction_of(stored, of_numbers=True)])
        findings[path] = finding._replace(detail=" ".join([finding.detail, *causes]).strip())
    return findings


def _made(specs: Mapping[Path, RunSpec], apart: Path, observer: Observer) -> dict[Path, Run]:
    """Make runs in a new folder, so that nothing is reused."""
    if not specs:
        return {}
    store = Store(Path(mkdtemp(dir=apart)), observer)
    fresh = [
        replace(spec, home=store.home, folder=store.home / str(number))
        for number, spec in enumerate(specs.values())
    ]
    runs = store.ensure(fresh)
    if store.signals.received:
        raise KeyboardInterrupt
    return dict(zip(specs, runs, strict=True))

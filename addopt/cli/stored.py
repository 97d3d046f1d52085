"""resume=DIR, replay=DIR and verify=DIR, which start from stored runs."""

from collections import Counter
from pathlib import Path
from typing import Any

from addopt.cli.console import say
from addopt.cli.progress import ProgressPrinter
from addopt.cli.sweep import SweepPrinter, run_sweep
from addopt.configs.assignments import read_assignment
from addopt.errors import InputError, counted
from addopt.inputs.changes import changed
from addopt.inputs.identity import Identity
from addopt.keys.catalogue import key_named
from addopt.lifecycle.resuming import has_more_to_do
from addopt.readers.paths import short
from addopt.running.verdict import OUT_OF_ITERATIONS
from addopt.storage.folder import RunFolder, stamp
from addopt.storage.run_list import RunList
from addopt.studies.agreement import Agreement
from addopt.studies.job import Job
from addopt.studies.moved_files import with_found_files
from addopt.studies.sweep import Sweep
from addopt.studies.verification import verify


def run_stored(verb: str, path: str, arguments: list[str]) -> int:
    folder = RunFolder(Path(path.strip("'\"")).expanduser().absolute())
    if verb == "verify":
        return _verify(folder.path, arguments)
    listed = RunList.read(folder.path)
    if listed:
        if verb == "replay" or arguments:
            raise InputError(
                f"{short(folder.path)} holds a sweep, which takes resume=DIR alone. To change it, "
                "give its command again, with this folder as hydra.sweep.dir."
            )
        return run_sweep(Sweep.stored(folder.path, listed))
    if (folder.path / "multirun.yaml").exists():
        raise InputError(
            f"{short(folder.path)} holds a sweep of an earlier format, which lists no runs. Give "
            "the same command again, with this folder as hydra.sweep.dir."
        )
    stored, earlier, changes = folder.read_config(), folder.read_origin(), _changes(verb, arguments)
    if earlier and earlier.written_by == "python":
        raise InputError(
            f"The command cannot {verb} {short(folder.path)}: addopt.solve wrote it, from a graph "
            "and data that were Python objects and are not stored. Call solve again: the same "
            "folder resumes the run, and a new one repeats it."
        )
    (stored,) = with_found_files([stored], folder.path)
    if verb == "replay":
        target = Path(changes.pop("hydra.run.dir", f"outputs/{stamp()}")).expanduser().absolute()
        values = changed(stored, changes)
        job = Job(values, target, arguments, ProgressPrinter(values), earlier=earlier)
        return job.run().exit_code

    status, values = folder.status(), changed(stored, changes)
    other = Identity.of(stored).other_keys(Identity.of(values))
    refused = [key for key in other if not key_named(key).is_path]
    if refused:  # its digest is checked
        raise InputError(
            f"resume cannot change {refused[0]}: the run would be another one. Use replay=DIR."
        )
    if not has_more_to_do(status, stored, values):
        message = f"{short(folder.path)} has ended ({status}); there is nothing to resume."
        if status in OUT_OF_ITERATIONS:
            message += " Raise iterations=, epochs= or clock.limit= to go on."
        say(message)
        return 0
    job = Job(values, folder.path, [], ProgressPrinter(values), earlier=earlier, resuming=True)
    return job.run().exit_code


def _verify(root: Path, arguments: list[str]) -> int:
    if arguments:
        raise InputError("verify=DIR takes no other keys. To change a run, use replay=DIR.")
    findings = verify(root, SweepPrinter())
    for folder, agreement, detail in findings:
        say(f"{short(folder)}: {agreement}. {detail}".rstrip(" "))
    counts = Counter(finding.agreement for finding in findings)
    text = ", ".join(f"{counts[kind]} {kind}" for kind in Agreement if counts[kind])
    say(f"Verified {counted(len(findings), 'run')}: {text}")
    return int(bool(counts[Agreement.DIFFERENT] or counts[Agreement.UNCHECKED]))


def _changes(verb: str, arguments: list[str]) -> dict[str, Any]:
    changes = [read_assignment(word, False) for word in arguments if "=" in word]
    if len(changes) < len(arguments) or any(each.swept for each in changes):
        raise InputError(
            f"{verb}=DIR takes only single key=value changes; got {' '.join(arguments)}."
        )
    return {each.key: each.values[0] for each in changes}

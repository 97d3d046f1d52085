"""resume=DIR, replay=DIR and verify=DIR, which start from stored runs."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from addopt.cli.console import say
from addopt.cli.single import run_single
from addopt.cli.sweep import SweepPrinter, run_sweep
from addopt.configs.assignments import read_assignment
from addopt.errors import InputError, counted
from addopt.keys.catalogue import key_named
from addopt.keys.conversion import convert, field_types
from addopt.networks.links import Links
from addopt.readers.paths import short
from addopt.runs.folder import RunFolder, stamp
from addopt.runs.format_migrations import refuse_unlisted_sweep
from addopt.runs.moved_files import with_found_files
from addopt.runs.run_list import RunList
from addopt.runs.stored_code import require_trusted
from addopt.runs.summaries import read_origin, require_free_names
from addopt.spec.inputs import named_code
from addopt.spec.run_spec import LENGTH_KEYS, RunSpec
from addopt.spec.user_code import load_module
from addopt.studies.agreement import Agreement
from addopt.studies.comparison import PLAN_FILE
from addopt.studies.sweep import Sweep
from addopt.studies.verification import verify


def run_stored(verb: str, path: str, arguments: list[str]) -> int:
    home = Path(path.strip("'\"")).expanduser().absolute()
    changes = _changes(verb, arguments)
    trust = convert("trust", changes.pop("trust", False), bool)
    if verb == "verify":
        if changes:
            raise InputError("verify=DIR takes no other keys. To change a run, use replay=DIR.")
        return _verify(home, trust)
    if (home / PLAN_FILE).exists():
        raise InputError(
            f"{short(home)} holds a comparison, which addopt-compare resume=DIR continues."
        )
    listed = RunList.read(home)
    if listed is None:
        refuse_unlisted_sweep(home)
        return _run_again(verb, RunFolder(home), changes, trust)
    if verb == "replay" or changes:
        raise InputError(
            f"{short(home)} holds a sweep, which takes resume=DIR alone. To change it, "
            "give its command again, with this folder as hydra.sweep.dir."
        )
    if any(spec.objects for spec in listed.specs):
        raise _from_python(verb, home, "run_study")
    sweep = Sweep.stored(home, listed)
    if not trust:
        require_trusted(sweep.specs)
    return run_sweep(sweep)


def _run_again(verb: str, folder: RunFolder, changes: dict[str, Any], trust: bool) -> int:
    stored, earlier = folder.read_spec(), read_origin(folder)
    if earlier and earlier.spec.objects:
        raise _from_python(verb, folder.path, "solve")
    target = changes.pop("hydra.run.dir", f"outputs/{stamp()}") if verb == "replay" else ""
    (stored,) = with_found_files([stored], folder.path)
    spec = _changed(stored, changes)
    if not trust:
        typed = {key.partition(".")[0] for key in changes if key_named(key).code}
        for _, owner, code in named_code(spec):
            if owner in typed:  # the user has asked for it by its name
                load_module(owner, code)
        require_trusted([spec])
    if verb == "resume":
        return run_single(spec, resumes=True)
    overrides = tuple(f"{key}={value}" for key, value in changes.items())
    spec = replace(spec, folder=Path(target).expanduser().absolute(), overrides=overrides)
    return run_single(spec, replayed=earlier)


def _from_python(verb: str, folder: Path, function: str) -> InputError:
    return InputError(
        f"The command cannot {verb} {short(folder)}: some of its inputs were Python objects and "
        f"are not stored. Call {function} again: the same folder resumes it, and a new one "
        "repeats it."
    )


def _verify(root: Path, trust: bool) -> int:
    of_runs, of_tables = verify(root, SweepPrinter(lists_runs=False), trust)
    for path, agreement, detail in (*of_runs, *of_tables):
        say(f"{short(path)}: {agreement}. {detail}".rstrip(" "))
    counts = Counter(finding.agreement for finding in of_runs)
    text = ", ".join(f"{counts[kind]} {kind}" for kind in Agreement if counts[kind])
    doubtful = sum(finding.agreement is not Agreement.IDENTICAL for finding in of_tables)
    if doubtful:
        text += f"; {counted(doubtful, 'file')} of tables and figures did not pass"
    say(f"Verified {counted(len(of_runs), 'run')}: {text}")
    return int(bool(doubtful or counts[Agreement.DIFFERENT] or counts[Agreement.UNCHECKED]))


def _changes(verb: str, arguments: list[str]) -> dict[str, Any]:
    changes = [read_assignment(word, False) for word in arguments if "=" in word]
    if len(changes) < len(arguments) or any(each.swept for each in changes):
        raise InputError(
            f"{verb}=DIR takes only single key=value changes; got {' '.join(arguments)}."
        )
    return {each.key: each.values[0] for each in changes}


def _changed(spec: RunSpec, changes: dict[str, Any]) -> RunSpec:
    """Set some keys of a stored spec anew. A new length replaces the whole old one."""
    of_any_network = [f"network.{name}" for name in field_types(Links)]
    for key in changes:
        is_value = key in spec.keys and not isinstance(spec.config.get(key), dict)
        if not (is_value or key in of_any_network):
            raise InputError(
                f"{key} is not a value of the stored config.yaml, so it cannot change."
            )
    if changes.keys() & set(LENGTH_KEYS):
        changes = dict.fromkeys(LENGTH_KEYS) | changes
    changed = spec.with_keys(changes).with_paths(
        lambda path: str(Path(path).expanduser().absolute())
    )
    if "metrics" in changes:
        require_free_names(changed)
    return changed

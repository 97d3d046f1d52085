"""resume=DIR and replay=DIR, which start from a stored config and not from Hydra's groups."""

from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from addopt.cli.arguments import CommandLine
from addopt.cli.console import say, short
from addopt.cli.inputs import with_absolute_paths
from addopt.cli.job import Job
from addopt.errors import InputError
from addopt.running.verdict import OUT_OF_ITERATIONS, Status
from addopt.storage.files import read_json
from addopt.storage.folder import RunFolder, stamp

# These change no row that is written already.
_MAY_CHANGE = ("iterations", "plot", "checkpoint_seconds", "graph.path", "dataset.path", "engine")


def run_stored(verb: str, path: str, arguments: list[str]) -> int:
    folder = RunFolder(Path(path.strip("'\"")).expanduser().absolute())
    values, changes = folder.read_config(), _changes(verb, arguments)
    earlier = read_json(folder.origin) if folder.origin.exists() else None
    if verb == "replay":
        target = Path(changes.pop("hydra.run.dir", f"outputs/{stamp()}")).absolute()
        return Job(_changed(values, changes), target, arguments, earlier=earlier).run()

    if refused := [key for key in changes if key not in _MAY_CHANGE]:
        raise InputError(
            f"resume cannot change {refused[0]}: the run would be another one. Use replay=DIR."
        )
    status, longer = (
        folder.status(),
        changes.get("iterations", values["iterations"]) != values["iterations"],
    )
    extensible = status in OUT_OF_ITERATIONS
    if status not in (None, Status.INTERRUPTED, Status.FAILED) and not (longer and extensible):
        more = " Raise iterations= to go on." * extensible
        say(f"{short(folder.path)} has ended ({status}); there is nothing to resume.{more}")
        return 0
    return Job(_changed(values, changes), folder.path, earlier=earlier, resuming=True).run()


def _changes(verb: str, arguments: list[str]) -> dict[str, Any]:
    try:
        overrides = OverridesParser.create().parse_overrides(CommandLine(arguments).arguments)
        if not any(override.is_sweep_override() for override in overrides):
            return {override.key_or_group: override.value() for override in overrides}
    except HydraException:
        pass
    raise InputError(f"{verb}=DIR takes only single key=value changes; got {' '.join(arguments)}.")


def _changed(values: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    for key, value in changes.items():
        group, _, name = key.rpartition(".")
        holder = values.get(group) if group else values
        if not isinstance(holder, dict) or isinstance(holder.get(name, {}), dict):
            raise InputError(
                f"{key} is not a value of the stored config.yaml, so it cannot change."
            )
        holder[name] = value
    return with_absolute_paths(values, Path.cwd())

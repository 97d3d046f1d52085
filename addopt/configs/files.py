"""A user's YAML file, or a shipped experiment, as the keys that it assigns."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from addopt.configs.assignments import Assignment, assignment_of, meaning_in_file
from addopt.configs.hydra_bridge import HydraApp
from addopt.errors import InputError
from addopt.keys.catalogue import GROUPS, key_named
from addopt.keys.schema import SECTIONS
from addopt.readers.yaml_files import read_yaml
from addopt.runs.files import versioned
from addopt.spec.groups import CONF

STUDY_KEYS = ("curves", "figures", "tables")
Stated = Assignment | str  # text is read like a typed key=value, so that it may say range(3)


class ConfigFile(NamedTuple):
    path: Path
    content: dict[str, Any]

    @property
    def run_keys(self) -> dict[str, Any]:
        """The keys of a run, without those of a study."""
        headings = (*GROUPS, *SECTIONS, "hydra")  # with no keys below it, such a line says nothing
        return {
            key: value
            for key, value in self.content.items()
            if key not in STUDY_KEYS and (value is not None or key not in headings)
        }

    def stated(self) -> list[Stated] | None:
        """List its keys, or return None if it builds on files that only Hydra can compose."""
        content = self.run_keys
        is_stored = "format_version" in content
        if is_stored:
            content = versioned(deepcopy(content), self.path)
            del content["format_version"]
        choices: list[Stated] = []
        for entry in content.pop("defaults", None) or []:
            if entry in ("config", "/config", "_self_"):
                continue
            if not (isinstance(entry, dict) and len(entry) == 1):
                return None
            ((group, choice),) = entry.items()
            group = group.removeprefix("override ").strip("/ ")
            if not (group in GROUPS or group.startswith("hydra/")) or not isinstance(choice, str):
                return None
            choices.append(f"{group}={choice}")
        return [*choices, *stated_in(content, literal=is_stored)]


def named_config(
    name: str | None, main: Path | None, extra: Path | None
) -> tuple[HydraApp, ConfigFile | None]:
    """Follow --config-name, --config-path and --config-dir to a file, and to Hydra's folders."""
    folders = [folder for folder in (main, extra, None if main else Path.cwd()) if folder]
    file = _found(name or "config", folders) if name or main else None
    if file is None:
        if main or name not in (None, "config"):
            raise InputError(f"There is no config {name or 'config'} in {folders[0]}.")
        return HydraApp(extra=extra), None
    folder, own_name = file.path.parent, f"{file.path.stem}_file"
    if (folder / "algo/addopt.yaml").exists() and not folder.samefile(CONF):
        raise InputError(
            f"{folder} is a copy of addopt's conf/, whose own files would be used in place of "
            "yours. Put only the keys that you have changed into one file, and name that."
        )
    if file.stated() is None:
        return HydraApp(folder, own_name, file.run_keys), file
    return HydraApp(extra=extra or folder), file


def experiment(name: str, own: Path | None) -> ConfigFile | None:
    """Find an experiment. One in Hydra's own style, or a sweep over several, is left to Hydra."""
    file = _found(name, [folder / "experiment" for folder in (own, CONF) if folder])
    if own and (file is None or "@package" in file.path.read_text("utf-8", "replace")):
        return None
    if file is None or file.stated() is None:
        shipped = sorted(path.stem for path in (CONF / "experiment").glob("*.yaml"))
        raise InputError(f"experiment must be one of {', '.join(shipped)}; got {name!r}.")
    is_shipped = file.path.is_relative_to(CONF)
    return file._replace(content=_with_examples(file.content)) if is_shipped else file


def _with_examples(value: Any) -> Any:
    """Find the code that a shipped file names beside conf/, from whatever folder it is run."""
    if isinstance(value, dict):
        return {key: _with_examples(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_with_examples, value))
    return str(CONF.parent / value) if str(value).startswith("examples/") else value


def stated_in(values: dict[str, Any], prefix: str = "", literal: bool = False) -> Iterator[Stated]:
    """List nested keys. A `literal` text is no sweep or interpolation, whatever it looks like."""
    for name, value in values.items():
        key = f"{prefix}{name}"
        added = "++" if key.startswith(("hydra.job.env_set.", "hydra.callbacks.")) else ""
        if key == "hydra.sweeper.params":
            yield "hydra.mode=MULTIRUN"
            yield from stated_in(value or {}, "", literal)
        elif isinstance(value, dict):
            rest = dict(value)
            if key in GROUPS and ("name" in rest or "target" in rest):
                choice = rest.pop("name", None)
                is_plain = "target" not in rest
                yield f"{key}={choice}" if is_plain else Assignment(key, (rest.pop("target"),))
            yield from stated_in(rest, f"{key}.", literal)
        elif isinstance(value, str) and not literal and key != "label":
            yield f"{added}{key}={value}"
        else:
            listed = value if _is_sweep(key, value) else [_escaped(value) if literal else value]
            yield replace(assignment_of(key, listed), prefix=added)


def _escaped(value: Any) -> Any:
    return value.replace("${", r"\${") if isinstance(value, str) else value


def _is_sweep(key: str, value: Any) -> bool:
    if not isinstance(value, list) or key.startswith("hydra."):
        return False
    return not key_named(key).takes_list or any(isinstance(item, list) for item in value)


def _found(name: str, folders: list[Path]) -> ConfigFile | None:
    names = [name + suffix for suffix in (".yaml", ".yml", ".YAML", ".YML", "")]
    path = next((f / n for f in folders for n in names if (f / n).is_file()), None)
    return ConfigFile(path, read_yaml(path, meaning_in_file)) if path else None

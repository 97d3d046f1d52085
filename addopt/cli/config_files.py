"""A user's YAML file, or a shipped experiment, as the command line that it mirrors."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from hydra.core.config_store import ConfigStore
from omegaconf._utils import get_yaml_loader

from addopt.errors import InputError
from addopt.inputs.commands import spelled
from addopt.inputs.groups import CONF
from addopt.keys.catalogue import GROUPS, key_named
from addopt.keys.schema import SECTIONS
from addopt.storage.files import versioned

STUDY_KEYS = ("curves", "figures")


def find_config(name: str, folders: list[Path]) -> Path | None:
    names = [name + suffix for suffix in (".yaml", ".yml", ".YAML", ".YML", "")]
    return next((f / n for f in folders for n in names if (f / n).is_file()), None)


def name_for_hydra(path: Path) -> str:
    """Name the file, or hand Hydra its content if Hydra would not open it as we do."""
    content = _content(path)
    with suppress(UnicodeDecodeError):
        if path.suffix == ".yaml" and path.read_text("utf-8") and read_yaml(path) == content:
            return path.stem
    ConfigStore.instance().store(name := f"{path.stem}_file", content)
    return name


def _text(path: Path) -> str:
    from addopt.readers.source import Source

    return Source(path, "config").text if path.read_bytes().strip() else ""


def experiments() -> list[str]:
    return sorted(path.stem for path in (CONF / "experiment").glob("*.yaml"))


def is_whole_tree(path: Path) -> bool:
    """Say whether this heads a copy of conf/, with groups of its own."""
    defaults = _content(path).get("defaults") or []
    stated = {group for entry in defaults if isinstance(entry, dict) for group in entry}
    return any(group in stated and (path.parent / group).is_dir() for group in GROUPS)


def read_yaml(path: Path) -> dict[str, Any]:
    """Read a file as OmegaConf does, but leave its text alone: a label may hold ${."""
    try:
        content = yaml.load(_text(path), get_yaml_loader())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"Cannot read {path}: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict | None):
        raise InputError(f"{path} must hold keys and values, such as alpha: 0.3.")
    return content or {}


def _content(path: Path) -> dict[str, Any]:
    """Read the keys of a run, without those of a study."""
    headings = (*GROUPS, *SECTIONS, "hydra")  # with no keys below it, such a line says nothing
    return {
        key: value
        for key, value in read_yaml(path).items()
        if key not in STUDY_KEYS and (value is not None or key not in headings)
    }


def as_arguments(path: Path) -> list[str] | None:
    """Spell a file as arguments, or return None if only Hydra can compose it with others."""
    content = _content(path)
    stored = "format_version" in content
    if stored:
        del versioned(content, path)["format_version"]
    arguments = []
    for entry in content.pop("defaults", None) or []:
        if entry in ("config", "/config", "_self_"):
            continue
        if not (isinstance(entry, dict) and len(entry) == 1):
            return None
        ((group, choice),) = entry.items()
        group = group.removeprefix("override ").strip("/ ")
        if not (group in GROUPS or group.startswith("hydra/")) or not isinstance(choice, str):
            return None
        arguments.append(f"{group}={choice}")
    return arguments + list(as_words(content, "", literal=stored))


def as_words(values: dict[str, Any], prefix: str, literal: bool) -> Iterator[str]:
    """Spell nested keys as arguments. A `literal` value is no sweep, even if it has a comma."""
    for name, value in values.items():
        key = f"{prefix}{name}"
        if key == "hydra.sweeper.params":
            yield "hydra.mode=MULTIRUN"
            yield from as_words(value or {}, "", literal)

        elif isinstance(value, dict):
            rest = dict(value)
            if key in GROUPS and ("name" in rest or "target" in rest):
                choice = rest.pop("name", None)
                yield f"{key}={spelled(rest.pop('target')) if 'target' in rest else choice}"
            yield from as_words(rest, f"{key}.", literal)
        elif (
            isinstance(value, list)
            and not key_named(key).takes_list
            and not key.startswith("hydra.")
        ):
            yield f"{key}={','.join(map(spelled, value))}"
        else:
            added = "++" * key.startswith(("hydra.job.env_set.", "hydra.callbacks."))
            as_typed = isinstance(value, str) and not literal and key != "label"
            text = value if as_typed else spelled(value)
            yield f"{added}{key}={text}"

"""Starting Hydra, and putting its complaints in this program's words."""

import gc
import os
import re
import secrets
import sys
import textwrap
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any, NoReturn

import hydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from addopt.cli.arguments import prepared
from addopt.cli.console import describe, say, warn
from addopt.cli.schema import Config, field_types, unknown_key
from addopt.errors import InputError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries conf/ inside the package; in a clone it stands beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_GROUPS = ("algo", "graph", "dataset", "problem", "network")
_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")


def command(body: Callable[[list[str]], int], usage: str) -> NoReturn:
    """Run `body` on the arguments, and exit with its code, or with a short message."""
    gc.freeze()  # composing a config triggers many collections, which need not visit every module
    arguments = sys.argv[1:]
    if {"-h", "--help"} & set(arguments):
        say(usage.format(choices=_menu()).strip())
        sys.exit(0)
    try:
        sys.exit(body(arguments))
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        # Under mpiexec every rank meets the same error, and the first reports it.
        if any(os.environ.get(variable, "0") != "0" for variable in _RANK_VARIABLES):
            sys.exit(0 if "engine=mpi" in arguments else 1)
        warn(f"Error: {describe(error)}")
        sys.exit(1)


def stamp() -> str:
    """A folder's name: the time, and a random tag for runs that start in the same second."""
    return f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{secrets.token_hex(3)}"


def launch(task: Callable[[DictConfig], None], arguments: list[str]) -> None:
    name = stamp()
    OmegaConf.register_new_resolver("addopt.stamp", lambda: name, replace=True)
    sys.argv[1:] = prepared(arguments)
    os.environ["HYDRA_FULL_ERROR"] = "1"  # makes Hydra raise its errors, not print them
    try:
        hydra.main(str(CONF), "config", version_base="1.3")(task)()
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_reworded(error)) from None


def plain(config: DictConfig) -> dict[str, Any]:
    values: Any = OmegaConf.to_container(config, resolve=True)
    values.pop("format_version", None)  # a stored config.yaml, given with --config-path
    return values


def _choices(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def _menu() -> str:
    defaults: Any = OmegaConf.load(CONF / "config.yaml")
    lines = []
    for entry in defaults["defaults"][: len(_GROUPS)]:
        ((group, default),) = entry.items()
        names = ", ".join(dict.fromkeys([default, *_choices(group)]))
        lines.append(
            textwrap.fill(names, 79, initial_indent=f"  {group:<9}", subsequent_indent=" " * 11)
        )
    return "\n".join(lines)


def _keys(group: str, choice: str) -> list[str]:
    file = CONF / group / f"{choice}.yaml"
    return [f"{group}.{k!s}" for k in OmegaConf.load(file) if k != "name"] if file.exists() else []


def _reworded(error: Exception) -> str:
    text = str(error)
    if found := re.match(r"Could not override '([^']*)'", text):
        return _about_key(found[1])
    if found := re.match(r"Ambiguous value for argument '(.*)'", text):
        return (
            f"{found[1]} lists several values. Write a decimal with a point, as in 0.3; "
            "to run each value in turn, add -m."
        )
    found = re.search(r"Could not find '(\w+)/(.*?)'", text)
    if isinstance(error, MissingConfigException) and found and found[1] in _GROUPS:
        return f"{found[1]} must be one of {', '.join(_choices(found[1]))}; got {found[2]!r}."
    if isinstance(error, OverrideParseException):
        return (
            f"Cannot read {error.override!r}. Write key=value; quote odd values as key=\"'a b'\"."
        )
    return " ".join(text.split("\n")[:2])


def _about_key(key: str) -> str:
    group = key.partition(".")[0]
    if group not in _GROUPS:
        return str(unknown_key(key, [*field_types(Config), "resume", "replay"]))
    if owners := [choice for choice in _choices(group) if key in _keys(group, choice)]:
        return f"{key} applies only with {group}={' or '.join(owners)}."
    every = {k for choice in _choices(group) for k in _keys(group, choice)}
    return str(unknown_key(key, sorted(every)))

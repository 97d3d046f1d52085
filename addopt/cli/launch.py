"""Starting Hydra, and putting its complaints in this program's words."""

import argparse
import gc
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from addopt.cli.arguments import CommandLine
from addopt.cli.console import say, warn
from addopt.errors import InputError, describe
from addopt.inputs.changes import with_absolute_paths
from addopt.inputs.groups import CONF, choices, keys, menu
from addopt.keys.catalogue import GROUPS
from addopt.keys.conversion import field_types, unknown_key
from addopt.keys.schema import Config
from addopt.running.launcher import launched
from addopt.running.plan import DEFAULT_ITERATIONS
from addopt.storage.folder import stamp


def command(body: Callable[[list[str]], int], usage: str) -> NoReturn:
    """Run `body` on the arguments, and exit with its code, or with a short message."""
    gc.freeze()  # composing a config triggers many collections, which need not visit every module
    arguments = sys.argv[1:]
    if {"-h", "--help"} & set(arguments):
        say(usage.format(choices=menu()).strip())
        sys.exit(0)
    try:
        sys.exit(body(arguments))
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        # Under mpiexec every rank meets the same error, and the first reports it.
        if launched().rank > 0:
            sys.exit(0 if "engine=mpi" in arguments else 1)
        warn(f"Error: {describe(error)}")
        sys.exit(1)


class Request(NamedTuple):
    """One job, as Hydra composed it."""

    values: dict[str, Any]  # the config, not yet checked
    folder: Path
    overrides: list[str]
    label: str | None = None  # in a sweep: the job's number and its swept keys
    number: int = 0
    sweep_folder: Path | None = None  # which may differ from job to job


def launch(task: Callable[[Request], float | None], line: CommandLine) -> None:
    name = stamp()
    OmegaConf.register_new_resolver("addopt.stamp", lambda: name, replace=True)
    sys.argv[1:] = line.arguments
    os.environ["HYDRA_FULL_ERROR"] = "1"  # makes Hydra raise its errors, not print them
    if line.shows_only and line.sweeping:
        say("# The first run of the sweep")

    @hydra.main(str(CONF), "config", version_base="1.3")
    def job(config: DictConfig) -> float | None:
        return task(_request(config, line))

    try:
        with _help_as_text():
            job()
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_reworded(error)) from None


@contextmanager
def _help_as_text() -> Iterator[None]:
    """Let Hydra start on Python 3.14.

    Hydra 1.3 gives argparse an object as one flag's help, which Python 3.14 refuses.
    """
    add = argparse.ArgumentParser.add_argument

    def add_with_text(parser: argparse.ArgumentParser, *names: str, **options: Any) -> Any:
        if type(options.get("help")).__name__ == "LazyCompletionHelp":
            options["help"] = "Install or uninstall shell completion"
        return add(parser, *names, **options)

    argparse.ArgumentParser.add_argument = add_with_text  # type: ignore[assignment, method-assign]
    try:
        yield
    finally:
        argparse.ArgumentParser.add_argument = add  # type: ignore[method-assign]


def _request(config: DictConfig, line: CommandLine) -> Request:
    context = HydraConfig.get()
    values: Any = OmegaConf.to_container(config, resolve=True)
    for key, choice in line.unused:
        group, _, name = key.partition(".")
        if context.runtime.choices[group] == choice:
            del values[group][name]
    overrides = [override.removeprefix("++") for override in context.overrides.task]
    keys = [override.lstrip("+~").partition("=")[0] for override in overrides]
    by_default = values.get("iterations") == DEFAULT_ITERATIONS and "iterations" not in keys
    if by_default and values.get("epochs"):  # that default is for runs without epochs
        values["iterations"] = None
    cwd, folder = Path(context.runtime.cwd), Path(context.runtime.output_dir)
    request = Request(with_absolute_paths(values, cwd), folder, overrides)
    if context.mode != RunMode.MULTIRUN:
        return request
    swept = [text for key, text in zip(keys, overrides, strict=True) if key not in line.fixed]
    number = int(context.job.num)
    label = " ".join([f"#{number}", *swept])
    return request._replace(label=label, number=number, sweep_folder=cwd / context.sweep.dir)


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
    if isinstance(error, MissingConfigException) and found and found[1] in GROUPS:
        return f"{found[1]} must be one of {', '.join(choices(found[1]))}; got {found[2]!r}."
    if isinstance(error, OverrideParseException):
        return (
            f"Cannot read {error.override!r}. Write key=value; quote odd values as key=\"'a b'\"."
        )
    return " ".join(text.split("\n")[:2])


def _about_key(key: str) -> str:
    group = key.partition(".")[0]
    if group not in GROUPS:
        return str(unknown_key(key, [*field_types(Config), "resume", "replay", "experiment"]))
    if owners := [choice for choice in choices(group) if key in keys(group, choice)]:
        return f"{key} applies only with {group}={' or '.join(owners)}."
    every = {k for choice in choices(group) for k in keys(group, choice)}
    return str(unknown_key(key, sorted(every)))

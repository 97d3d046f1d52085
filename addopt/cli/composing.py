"""From a command line to the configs of its runs. Hydra composes them, and runs nothing here."""

from collections.abc import Iterator
from copy import deepcopy
from datetime import datetime
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.utils import JobRuntime, setup_globals
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from addopt.cli.arguments import CommandLine
from addopt.cli.hydra_errors import in_our_words
from addopt.cli.overrides import Assignment
from addopt.errors import InputError
from addopt.inputs.changes import as_label, with_absolute_paths
from addopt.keys.catalogue import GROUPS, all_keys
from addopt.keys.conversion import convert
from addopt.networks.links import idle_keys
from addopt.running.plan import DEFAULT_ITERATIONS
from addopt.storage.folder import stamp


class Request(NamedTuple):
    """A request is one run that a command asks for."""

    values: dict[str, Any]  # the config, not yet checked
    folder: Path
    overrides: list[str]  # in Hydra's grammar
    swept: dict[str, Any] = {}  # noqa: RUF012  the keys that tell it from the others of its sweep
    sweep_folder: Path | None = None  # which may differ from run to run


class Composer:
    """This has Hydra compose each choice of groups once, and sets swept values itself."""

    def __init__(self, line: CommandLine) -> None:
        main, own, self._name = line.search_path
        version.setbase("1.3")
        setup_globals()
        JobRuntime().set("name", "addopt")
        name, started = stamp(), datetime.now()
        OmegaConf.register_new_resolver("addopt.stamp", lambda: name, replace=True)
        OmegaConf.register_new_resolver("now", started.strftime, replace=True)
        OmegaConf.register_new_resolver("hydra", _hydra_value, replace=True)
        search_path = create_config_search_path(str(main))
        if own:
            search_path.prepend("command-line", f"file://{own}", SearchPathQuery("schema"))
        self.loader = ConfigLoaderImpl(search_path)
        self._composed: dict[tuple[str, ...], tuple[DictConfig, Any]] = {}

    def first(self, line: CommandLine) -> DictConfig:
        """Compose the config of the first run, with Hydra's own keys."""
        return self._compose(line.first_run())[0]

    def single(self, line: CommandLine) -> Request:
        return self._request(line, line.assignments, line.assignments, None)

    def requests(self, line: CommandLine, first_number: int = 0) -> Iterator[Request]:
        """Yield a run for each combination of the swept values, the last key's changing first."""
        require_types(line.assignments)
        for each in (each for each in line.assignments if each.swept and not each.values):
            raise InputError(f"{each} lists no values. An interval needs hydra/sweeper=optuna.")
        options = [[e.to([v]) for v in e.values] if e.swept else [e] for e in line.assignments]
        for number, chosen in enumerate(product(*options), first_number):
            stand_ins = [
                own[0] if len(own) > 1 and _is_plain_value(each) else each
                for each, own in zip(chosen, options, strict=True)
            ]
            yield self._request(line, list(chosen), stand_ins, number)

    def _compose(self, assignments: list[Assignment]) -> tuple[DictConfig, Any]:
        words = tuple(map(str, assignments))
        if words not in self._composed:
            with in_our_words():
                config = self.loader.load_configuration(self._name, list(words), RunMode.RUN)
            self._composed[words] = config, OmegaConf.to_container(config)
        return self._composed[words]

    def _request(
        self,
        line: CommandLine,
        chosen: list[Assignment],
        stand_ins: list[Assignment],
        number: int | None,
    ) -> Request:
        tree = deepcopy(self._compose(stand_ins)[1])
        for each in (each for each, other in zip(chosen, stand_ins, strict=True) if each != other):
            *parents, name = each.key.split(".")
            holder = tree
            for parent in parents:
                holder = holder[parent]
            holder[name] = each.values[0]
        overrides = [str(each) for each in chosen if not each.key.startswith(("hydra.", "hydra/"))]
        own = tree["hydra"]
        job = own["job"] | {
            "num": number,
            "id": number,
            "override_dirname": _dirname(own, overrides),
        }
        tree["hydra"] = {key: own[key] for key in ("run", "sweep", "runtime")} | {"job": job}
        with in_our_words():
            config = OmegaConf.create(tree)
            run, sweep = config.hydra.run, config.hydra.sweep
            home, inside = (run.dir, "") if number is None else (sweep.dir, sweep.subdir)
            parts = {key: config[key] for key in tree if key != "hydra"}
            values = {
                key: OmegaConf.to_container(part, resolve=True)
                if OmegaConf.is_config(part)
                else part
                for key, part in parts.items()
            }
        swept = {each.key for each in line.assignments if each.swept}
        return Request(
            as_run_config(values, line, own["runtime"]["choices"], overrides, Path.cwd()),
            Path(str(home), str(inside)).absolute(),
            overrides,
            {each.key: each.values[0] for each in chosen if each.key in swept},
            Path(str(home)).absolute(),
        )


def as_run_config(
    values: dict[str, Any], line: CommandLine, choices: Any, overrides: list[str], cwd: Path
) -> dict[str, Any]:
    """Finish what Hydra composed: drop the keys that a choice lacks, and make paths absolute."""
    for key, choice in line.unused:
        group, name, *_ = key.split(".")
        if choices[group] == choice:
            values[group].pop(name, None)
    if any(each.key == "network.compress" and each.swept for each in line.assignments):
        values["network"] |= idle_keys(values["network"]["compress"])
    keys = [override.lstrip("+~").partition("=")[0] for override in overrides]
    by_default = values.get("iterations") == DEFAULT_ITERATIONS and "iterations" not in keys
    if by_default and values.get("epochs"):  # that default is for runs without epochs
        values["iterations"] = None
    if values.get("label") is not None:
        values["label"] = as_label(values["label"])
    return with_absolute_paths(values, cwd)


def needs_hydra(config: DictConfig) -> bool:
    """Say whether a user has asked for something that only Hydra's own way of running does."""
    own = config.hydra
    return bool(
        set(own.callbacks) - {"sweep"}
        or own.job.env_set
        or own.job.env_copy
        or own.job.chdir
        or own.output_subdir
        or own.runtime.choices["hydra/job_logging"] != "none"
    )


def require_types(assignments: list[Assignment]) -> None:
    """Refuse a wrong type anywhere in a sweep, before its first run."""
    for each in assignments:
        key = all_keys().get(each.key)
        for value in each.values if each.prefix != "~" and each.key != "label" else ():
            is_tuned = each.key.startswith("algo.") and value == "auto"
            if key and "${" not in str(value) and not is_tuned:
                convert(each.key, value, key.hint)


def _is_plain_value(each: Assignment) -> bool:
    """Say whether the key only sets a value, so that another value needs no new composing."""
    is_ours = each.key in all_keys() or ("." in each.key and each.key.split(".")[0] in GROUPS)
    return is_ours and each.prefix != "~" and not isinstance(each.values[0], dict)


def _dirname(own: dict[str, Any], overrides: list[str]) -> str:
    style = own["job"]["config"]["override_dirname"]
    kept = (o for o in overrides if o.lstrip("+~").partition("=")[0] not in style["exclude_keys"])
    return str(style["item_sep"].join(sorted(kept)).replace("=", style["kv_sep"]))


def _hydra_value(path: str, *, _root_: DictConfig) -> Any:
    return OmegaConf.select(_root_, f"hydra.{path}")

"""All that is asked of Hydra. Its public API has no launcher, so some imports are private.

Hydra is imported only once it is needed, since that takes longer than a small run.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from addopt.errors import InputError
from addopt.runs.folder import stamp
from addopt.spec.groups import CONF


class HydraJob(NamedTuple):
    """A job that Hydra has started has these keys, this folder, and in a sweep a number."""

    words: list[str]
    folder: Path
    number: int | None


Task = Callable[[HydraJob], Any]


@dataclass(frozen=True)
class HydraApp:
    """An app tells Hydra where the configs of one command are. Each method takes its keys."""

    extra: Path | None = None  # a folder of the user's, besides ours
    name: str = "config"
    content: dict[str, Any] | None = None  # of the main config, if we have read it already
    classes: dict[tuple[str, str], Any] = field(default_factory=dict)  # by group and name
    objects: dict[tuple[str, str], Any] = field(default_factory=dict)  # by key and name
    stamp: str = field(default_factory=stamp)
    started: datetime = field(default_factory=datetime.now)

    def tree(self, words: list[str]) -> Any:
        """Compose a config with Hydra's own keys, as plain values that are not yet resolved."""
        from hydra.types import RunMode
        from omegaconf import OmegaConf

        with self._hydra() as hydra:
            return OmegaConf.to_container(hydra.compose_config(self.name, words, RunMode.RUN))

    def resolved(self, tree: dict[str, Any], keys: list[str]) -> dict[str, Any]:
        """Return these dotted keys of a tree, with each ${...} filled in."""
        from omegaconf import OmegaConf

        with self._hydra():
            OmegaConf.register_new_resolver("hydra", _hydra_value, replace=True)
            config = OmegaConf.create(tree)
            found = {key: OmegaConf.select(config, key, throw_on_missing=True) for key in keys}
            return {
                key: OmegaConf.to_container(part, resolve=True)
                if OmegaConf.is_config(part)
                else part
                for key, part in found.items()
            }

    def run(self, words: list[str], task: Task, sweeping: bool) -> None:
        with self._hydra() as hydra:
            start = hydra.multirun if sweeping else hydra.run
            start(self.name, partial(_as_job, task), words)

    def launch(self, words: list[str], jobs: Sequence[list[str]], task: Task) -> list[Any]:
        """Have the chosen launcher do the task for each job's keys, and return the results."""
        from hydra._internal.callbacks import Callbacks
        from hydra.core.plugins import Plugins
        from hydra.types import HydraContext, RunMode

        with self._hydra() as hydra:
            config = hydra.compose_config(self.name, words, RunMode.RUN)
            callbacks = Callbacks(config)
            context = HydraContext(hydra.config_loader, callbacks)
            plugin = Plugins.instance().instantiate_launcher(
                context, partial(_as_job, task), config
            )
            callbacks.on_multirun_start(config=config, config_name=self.name)
            returned = plugin.launch(jobs, initial_job_idx=0)
            callbacks.on_multirun_end(config=config, config_name=self.name)
        return [each.return_value for each in returned]

    def show(self, flags: Namespace, parser: ArgumentParser, words: list[str]) -> None:
        """Answer one of the flags that run nothing."""
        with self._hydra() as hydra:
            if flags.cfg:
                hydra.show_cfg(self.name, words, flags.cfg, flags.package, flags.resolve)
            elif flags.info:
                hydra.show_info(flags.info, self.name, words)
            elif flags.shell_completion:
                hydra.shell_completion(self.name, words)
            else:
                hydra.hydra_help(self.name, parser, flags)

    @contextmanager
    def _hydra(self) -> Iterator[Any]:
        from hydra import version
        from hydra._internal.config_loader_impl import ConfigLoaderImpl
        from hydra._internal.hydra import Hydra
        from hydra._internal.utils import create_config_search_path
        from hydra.core.config_search_path import SearchPathQuery
        from hydra.core.config_store import ConfigStore
        from hydra.errors import HydraException
        from omegaconf import OmegaConf
        from omegaconf.errors import OmegaConfBaseException

        version.setbase("1.3")
        search_path = create_config_search_path(str(CONF))
        if self.extra:
            search_path.prepend("command-line", f"file://{self.extra}", SearchPathQuery("schema"))
        try:
            if self.content is not None:
                ConfigStore.instance().store(self.name, self.content)
            for (group, name), keys in self.classes.items():
                ConfigStore.instance().store(name, keys, group)
            hydra = Hydra("addopt", ConfigLoaderImpl(search_path))
            # All the runs of a command share these two.
            OmegaConf.register_new_resolver("addopt.stamp", partial(str, self.stamp), replace=True)
            OmegaConf.register_new_resolver("now", self.started.strftime, replace=True)
            yield hydra
        except (HydraException, OmegaConfBaseException) as error:
            lines = str(error if str(error) else error.__context__).splitlines()
            raise InputError(" ".join(line.strip() for line in lines[:2])) from None


def parsed(word: str, choices: Sequence[str], most: float) -> tuple[list[Any], bool] | None:
    """Return the values of key=value, unless there are too many, and whether it is a sweep."""
    from hydra.core.override_parser.types import Glob, RangeSweep
    from hydra.errors import HydraException

    try:
        (override,) = _parser().parse_overrides([word])
    except HydraException:
        return None
    value = override.value()
    if not override.is_sweep_override():
        return [value] if "=" in word else [], False
    if isinstance(value, Glob):
        return value.filter(list(choices)), True
    is_vast = isinstance(value, RangeSweep) and (
        abs(value.stop - value.start) > most * abs(value.step)  # type: ignore[operator]
    )
    if is_vast or override.is_interval_sweep():
        return [], True
    return [getattr(v, "text", v) for v in override.sweep_iterator()], True


@cache
def _parser() -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    return OverridesParser.create()


def _as_job(task: Task, config: Any) -> Any:
    from hydra.core.hydra_config import HydraConfig

    own: Any = HydraConfig.get()
    return task(
        HydraJob(list(own.overrides.task), Path(own.runtime.output_dir), own.job.get("num"))
    )


def _hydra_value(path: str, *, _root_: Any) -> Any:
    from omegaconf import OmegaConf

    return OmegaConf.select(_root_, f"hydra.{path}")

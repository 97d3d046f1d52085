"""One run of the command: from a config to a folder of results."""

import platform
import shlex
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from addopt.cli.console import describe, progress, say, short, warn
from addopt.cli.inputs import Inputs, build, checked, plot_title
from addopt.cli.recorder import Signals, record
from addopt.cli.schema import Config
from addopt.cli.user_code import parameters_of
from addopt.errors import InputError
from addopt.running.engine import Engine
from addopt.running.runner import Outcome
from addopt.running.setting import Setting
from addopt.running.verdict import OUT_OF_ITERATIONS, Status, format_rate
from addopt.steps.auto import choose
from addopt.storage.checkpoints import Checkpoint, Checkpoints
from addopt.storage.files import write_json
from addopt.storage.folder import RunFolder, discard_if_unused

_PACKAGES = ("addopt", "numpy", "scipy", "hydra", "numba", "sklearn", "networkx", "mpi4py")
_RESULTS = ("iterations", "residual", "rate", "gradient_evaluations", "floats_sent", "solution")


@dataclass
class Job:
    values: dict[str, Any]  # the config, not yet checked
    path: Path
    overrides: list[str] = field(default_factory=list)
    label: str | None = None  # set in a sweep, where a run gets one line
    earlier: dict[str, Any] | None = None  # origin.json of the run that is replayed or resumed
    resuming: bool = False

    def __post_init__(self) -> None:
        self._folder, self._engine, self._signals = RunFolder(self.path), Engine(), Signals()
        self._origin: dict[str, Any] = {
            "algo": self.values.get("algo", {}).get("name"),
            "alpha": None,
            "config": self.values,
            "overrides": self.overrides,
        }
        self._results: dict[str, Any] = dict.fromkeys([*_RESULTS, "optimum"])
        self._time: dict[str, Any] = {
            "started": datetime.now().astimezone().isoformat("T", "seconds")
        }
        self._ours = False  # whether a failure may be recorded in the folder

    def run(self) -> int:
        """Returns the exit code. Whatever goes wrong is reported here, once."""
        with ExitStack() as stack:
            stack.enter_context(self._signals.caught())
            try:
                status = self._attempt(stack)
            except KeyboardInterrupt:
                return self._give_up(Status.INTERRUPTED, "Stopped before the state could be saved.")
            except Exception as error:
                return self._give_up(Status.FAILED, describe(error))
        # A signal that came too late to stop this run must still stop its sweep.
        stopped = status is Status.INTERRUPTED or (self.label and self._signals.received)
        return self._signals.exit_code if stopped else 0

    def _attempt(self, stack: ExitStack) -> Status:
        began = time.perf_counter()
        if self.values.get("engine") == "mpi":
            self._join_ranks()
        first, shown = self._engine.rank == 0, self._engine.rank == 0 and not self.label
        if first:
            stack.enter_context(self._folder.locked())
            if not self.resuming:
                self._folder.require_free()
            self._ours = bool(self.label)
        config = checked(self.values)
        saved = self._checkpoint(config)
        with progress("Reading", None, shown):
            inputs = build(config)
        self._engine.check(inputs.setting.graph, inputs.setting.links)
        if shown:
            say("\n".join(inputs.lines))
        self._time["setup_seconds"] = time.perf_counter() - began

        alpha = 0.0
        if first:
            self._begin(inputs)
            alpha = self._choose_step(inputs.setting, config, shown)
        alpha = float(self._engine.share(repr(alpha)))
        setting = inputs.setting.on(self._engine)
        del inputs  # from here on, a process holds only its own agents' data

        began = time.perf_counter()
        outcome = record(setting, alpha, config, self._folder, saved, self._signals, shown)
        self._time["run_seconds"] = time.perf_counter() - began
        if first:
            self._finish(outcome, setting, config)
        return outcome.status

    def _join_ranks(self) -> None:
        if self.label:
            raise InputError("engine=mpi runs one job, not a sweep; start mpiexec for each.")
        try:
            from addopt.running.mpi import MpiEngine
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f"engine=mpi needs mpi4py and an MPI library ({str(error).splitlines()[0]}). "
                "Install addopt with its mpi extra, or its mpich extra if this machine has no MPI."
            ) from None
        self._engine = MpiEngine()
        path = Path(self._engine.share(str(self.path)))
        if path != self.path:  # Hydra made a folder for every rank
            discard_if_unused(self.path)
        self._folder = RunFolder(path)

    def _checkpoint(self, config: Config) -> Checkpoint | None:
        saved = Checkpoints(self._folder.path, self._engine).load() if self.resuming else None
        if saved and saved.iteration > config.iterations:
            raise InputError(
                f"iterations={config.iterations}, but the run is at {saved.iteration}."
            )
        return saved

    def _begin(self, inputs: Inputs) -> None:
        for name, old in (self.earlier or {}).get("inputs", {}).items():
            new = inputs.digests.get(name, old)
            if new["sha256"] != old["sha256"]:
                change = (
                    f"{new['path'] or f'The {name}'} has changed since that run: its digest differs"
                )
                if self.resuming:
                    raise InputError(f"{change}. Restore it to resume, or start a new run.")
                warn(f"Warning: {change}, so the residuals may too.")
        self._origin |= {"read": inputs.read, "inputs": inputs.digests}
        if self.resuming and self.earlier:
            self._origin = self.earlier
            self._origin["config"]["iterations"] = self.values["iterations"]
            self._folder.summary.unlink(missing_ok=True)
        self._results["optimum"] = inputs.setting.optimum
        self._ours = True
        self._store(self.values)

    def _choose_step(self, setting: Setting, config: Config, shown: bool) -> float:
        began = time.perf_counter()
        with progress("Choosing a step", None, shown):
            choice = choose(setting, config.alpha, config.iterations)
        self._time["tuning_seconds"] = time.perf_counter() - began
        if self._origin["alpha"] is None:
            self._origin |= {"alpha": choice.alpha, "alpha_basis": choice.basis}
            self._origin["trial_iterations"] = choice.trial_iterations
        parameters = parameters_of(setting.method)
        resolved = {"alpha": choice.alpha, "schedule": setting.schedule}
        self._store(self.values | resolved | {"algo": config.algo | parameters})
        if shown:
            parts = [config.algo["name"], f"alpha = {choice.alpha:.6g}"]
            parts += [f"{name} = {value}" for name, value in parameters.items()]
            parts += [f"{setting.schedule} schedule"] * (setting.schedule != "constant")
            parts += [str(setting.links)] * (not setting.links.reliable)
            basis = "" if choice.basis == "given" else f"\n         alpha is from {choice.basis}"
            say(f"Method   {', '.join(parts)}{basis}")
        return choice.alpha

    def _store(self, config: dict[str, Any]) -> None:
        write_json(self._folder.origin, self._origin)
        self._folder.write_config(config)

    def _finish(self, outcome: Outcome, setting: Setting, config: Config) -> None:
        self._results |= {name: getattr(outcome, name) for name in _RESULTS}
        self._summarise(outcome.status, outcome.message)
        self._ours = False  # the result stands, even if its plot cannot be written
        if outcome.status not in (Status.INTERRUPTED, *OUT_OF_ITERATIONS):
            Checkpoints(self._folder.path, self._engine).clear()
        rate = "unknown" if outcome.rate is None else format_rate(outcome.rate)
        ending = f"{outcome.status} after {outcome.iterations:,} iterations"
        if self.label:
            say(f"{self.label}: {ending}, residual {outcome.residual:.3g}, rate {rate}")
            return
        where = short(self._folder.path)
        say(f"Status   {ending}\n         {outcome.message}")
        if outcome.status is Status.INTERRUPTED:
            say(f"         Continue it with: addopt-run resume={shlex.quote(where)}")
        say(f"Residual {outcome.residual:.3e}\nRate     {rate} an iteration\nFiles    {where}")
        if config.plot and outcome.status is not Status.INTERRUPTED:
            from addopt.reports.plots import plot_convergence

            title = f"{plot_title(config)}, alpha = {outcome.alpha:.4g}: {outcome.status}"
            plot_convergence(outcome._trace, title, self._folder.plot)

    def _summarise(self, status: Status, message: str) -> None:
        versions = {
            name: sys.modules[name].__version__ for name in _PACKAGES if name in sys.modules
        }
        head = {"status": status, "message": message, "algo": None, "alpha": None}
        machine = {"time": self._time, "versions": {"python": platform.python_version()} | versions}
        write_json(self._folder.summary, head | self._results | machine | self._origin)

    def _give_up(self, status: Status, message: str) -> int:
        self._engine.pass_on(message)
        failed = status is Status.FAILED
        warn(f"{self.label}: {status}: {message}" if self.label else "Error: " * failed + message)
        if self._ours:
            with suppress(InputError):  # the disk may be what failed
                self._summarise(status, message)
        discard_if_unused(self.path)
        exit_code = 1 if failed else self._signals.exit_code
        self._engine.abandon(exit_code)
        return exit_code

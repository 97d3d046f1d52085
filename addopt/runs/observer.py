"""What runs tell whoever is waiting for them."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from enum import StrEnum

from addopt.running.plan import Plan
from addopt.running.runner import Progress
from addopt.running.setting import Setting
from addopt.runs.run import Run
from addopt.spec.run_spec import RunSpec
from addopt.tuning.trials import Trial

Show = Callable[[float, float, str], None]  # takes what is done, the total, and a text


class Stage(StrEnum):
    READING = "Reading"
    TUNING = "Choosing a step size"
    RUNNING = "Running"


class Observer:
    """An observer is told how runs go. This one only warns; those of the commands print."""

    def warned(self, message: str) -> None:
        """Hear of something that has happened to a stored run or file."""
        warnings.warn(message, stacklevel=2)

    @contextmanager
    def progress(self, title: str, forecasts: bool = False) -> Iterator[Show]:
        """Follow some work on a list of runs."""
        yield lambda done, total, text: None

    def of_run(self, number: int, spec: RunSpec) -> "Observer":
        """Make the observer of one run of a list. It may be sent to another process."""
        return self

    def during(self, stage: Stage) -> AbstractContextManager[object]:
        return nullcontext()

    def prepared(self, run: Run, setting: Setting, plan: Plan) -> None: ...

    def noted(self, warning: str) -> None:
        """Hear of a warning that the run stores. A list of runs shows those at its end."""

    def trying(self, trial: Trial) -> None: ...

    def chose(self, run: Run, setting: Setting) -> None: ...

    def resumed(self, iteration: int) -> None: ...

    def advanced(self, progress: Progress) -> None: ...

    def ended(self, run: Run) -> None:
        """Hear of a run's end. In a list, it may also have failed."""

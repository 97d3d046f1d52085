"""What an experiment tells whoever is waiting for it."""

from contextlib import AbstractContextManager, nullcontext
from enum import StrEnum
from pathlib import Path

from addopt.inputs.run_inputs import Inputs
from addopt.running.runner import Progress
from addopt.running.setting import Setting
from addopt.running.verdict import Status
from addopt.storage.records import Summary
from addopt.tuning.step_size_choice import Choice
from addopt.tuning.trials import Trial


class Stage(StrEnum):
    READING = "Reading"
    TUNING = "Choosing a step size"
    RUNNING = "Running"


class Observer:
    """An observer is told how an experiment goes. This one is silent; the commands' one prints."""

    def during(self, stage: Stage) -> AbstractContextManager[object]:
        return nullcontext()

    def began(self, folder: Path, ranks: int) -> None: ...

    def prepared(self, inputs: Inputs) -> None: ...

    def warned(self, message: str) -> None:
        """Hear of something that has happened to the run's folder."""

    def noted(self, warning: str) -> None:
        """Hear of a warning that the run stores. A list of runs shows those at its end."""

    def trying(self, trial: Trial) -> None: ...

    def chose(self, choice: Choice, setting: Setting) -> None: ...

    def resumed(self, iteration: int) -> None: ...

    def advanced(self, progress: Progress) -> None: ...

    def ended(self, summary: Summary) -> None: ...

    def gave_up(self, status: Status, message: str) -> None: ...

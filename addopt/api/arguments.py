"""The arguments that several functions of the API take."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from addopt.errors import InputError
from addopt.inputs.user_code import schedule_spec
from addopt.methods import Method
from addopt.methods.parameters import as_method
from addopt.running.plan import Plan
from addopt.running.schedules import Schedule, ScheduleSpec, schedule_of
from addopt.storage.folder import RunFolder
from addopt.storage.records import WARNING, is_warning

FilePath: TypeAlias = str | PathLike[str]
Keys: TypeAlias = Mapping[str, Any]  # those of a group, such as clock, without its name


def folder_at(place: FilePath) -> RunFolder:
    if not isinstance(place, str | PathLike):
        raise InputError(f"Expected the path of a folder; got {type(place).__name__}.")
    return RunFolder(Path(place).expanduser().absolute())


def warn_of(notes: Iterable[str]) -> None:
    """Give the caller of the API each warning among some runs' notes, once."""
    for note in dict.fromkeys(notes):
        if is_warning(note):
            warnings.warn(note.replace(WARNING, "", 1), stacklevel=3)


def schedule_for(
    method: str | Method,
    spec: ScheduleSpec,
    decay: Keys | None,
    warmup: int,
    plan: Plan,
) -> Schedule:
    default = as_method(method).schedule
    return schedule_of(schedule_spec(spec), default, decay, warmup, bool(plan.epochs))

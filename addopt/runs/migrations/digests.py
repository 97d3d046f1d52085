"""The digests of earlier releases. Where one still holds, today's takes its place."""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from types import FunctionType
from typing import Any

from addopt.readers.paths import split_variable
from addopt.running.setting import Setting
from addopt.runs.run import Run
from addopt.spec.digests import array_digest
from addopt.spec.inputs import Inputs
from addopt.spec.object_digest import Code, Walker, code_of

_SHORT = 8  # digits, of the digest by which a config named an array


def as_digested_today(stored: Run, now: Inputs) -> Inputs:
    """Up to format 4, the digest of a text file counted its line ends."""
    inputs = dict(stored.inputs)
    for title, each in now.items() if stored.first_format < 5 else ():
        file = split_variable(each.path)[0] if each.path else None
        if not (file and file.is_file()) or inputs[title].sha256 == each.sha256:
            continue
        if inputs[title].sha256 in _with_other_line_ends(file, os.stat(file).st_mtime_ns):
            inputs[title] = each
    return inputs


@lru_cache(16)
def _with_other_line_ends(file: Path, last_change: int) -> list[str]:
    content = file.read_bytes()
    as_on_windows = content.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")
    return [hashlib.sha256(each).hexdigest() for each in (content, as_on_windows)]


def with_todays_objects(
    stored: Run, asked: Run, setting: Setting, warn: Callable[[str], None]
) -> Run:
    """Up to format 4, objects were digested once they were fitted, and format 2 left some out."""
    if stored.first_format >= 5 or not asked.spec.objects:
        return stored
    inputs = dict(stored.inputs)
    for title, old_title, digest in _earlier_digests(asked, setting):
        before = inputs.pop(old_title, None)
        if before and title in asked.inputs:
            inputs[title] = asked.inputs[title] if before.sha256 in digest else before
    unchecked = [t for t in asked.inputs if t.endswith("code or data") and t not in inputs]
    if stored.read and unchecked and stored.has_step_size and stored.first_format < 3:
        warn(
            f"An earlier version stored {stored.folder} with no full digest of the {unchecked[0]}. "
            "If that has changed, choose another folder."
        )
    return replace(stored, inputs=inputs)


def _earlier_digests(asked: Run, setting: Setting) -> Iterator[tuple[str, str, list[str]]]:
    """Yield today's title of an input, its earlier title, and the digests that it may have had."""
    walkers: list[Code] = [code_of, _whole_line]
    things = {"method": setting.method, "schedule": setting.schedule.function}
    for name, thing in things.items():
        title = f"{name}'s code or data"
        yield title, title, [Walker(code).hex_digest(thing) for code in walkers]
    title = "objective's code or data"
    definition = setting.objectives.definition
    yield title, title, [Walker(code).hex_digest(definition) for code in walkers]
    for k, name in enumerate(asked.spec.metrics, 1):
        function = asked.spec.objects.get("metrics", {}).get(name)
        if inspect.isfunction(function):
            digests = [Walker(code_of).hex_digest(list(code(function))) for code in walkers]
            yield f"metric {name}", f"code of metric {k}", digests
    bounds = setting.objectives.terms.bounds or (None, None)
    arrays = {"start": setting.start, "alpha": setting.agent_steps}
    for title, array in (arrays | {"problem.lower": bounds[0], "problem.upper": bounds[1]}).items():
        if array is not None and title in asked.inputs:
            digest = array_digest([array])
            yield title, title, [digest[:_SHORT], asked.inputs[title].sha256]


def _whole_line(function: FunctionType) -> Iterator[Any]:
    """Format 3 took a lambda with all that stood on its line."""
    yield inspect.getsource(function)
    yield sorted(
        constant for constant in function.__code__.co_consts if isinstance(constant, float)
    )

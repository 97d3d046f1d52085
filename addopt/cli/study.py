"""A study: a config file with `curves`, `figures` or both."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from addopt.cli.arguments import CommandLine
from addopt.cli.composing import Composer, Request
from addopt.cli.config_files import STUDY_KEYS, as_words, read_yaml
from addopt.cli.console import progress_bar
from addopt.cli.job import Job
from addopt.errors import InputError, describe
from addopt.inputs.build import build, checked
from addopt.inputs.changes import as_label, flattened
from addopt.lifecycle.reuse import config_digest
from addopt.reports.curves import columns_of
from addopt.reports.figure_spec import FigureSpec, with_absolute_style
from addopt.reports.runs import Run
from addopt.running.verdict import Status
from addopt.storage.records import Origin, Summary
from addopt.tuning.choice import require_choosable


class Study(NamedTuple):
    """A study has labelled curves to run, and figures to draw from them."""

    name: str
    curves: dict[str, list[list[str]]]  # by label, the keys of each of the curve's parts
    figures: dict[str, Any]

    def requests(self, line: CommandLine, composer: Composer) -> list[Request]:
        """List the runs of every curve, each crossed with the file's lists."""
        found: list[Request] = []
        unused = {each.key for each in line.assignments if "." in each.key}
        for label, parts in (self.curves or {"": [[]]}).items():
            for words in parts:
                with _about(label):
                    own = line.with_keys(words)
                    requests = list(composer.requests(own, len(found)))
                unused -= {each.key for each in own.assignments}
                stated = [each.partition("=")[0] for each in words] if len(parts) > 1 else []
                found += [_of_curve(request, label, stated) for request in requests]
        for key in sorted(unused):
            raise InputError(f"No curve has the key {key}. Correct it, or drop it.")
        return found


def study_of(line: CommandLine) -> Study | None:
    """Read the curves and the figures of the last file that has any."""
    for path in reversed(line.files):
        if any(key in (content := read_yaml(path)) for key in STUDY_KEYS):
            curves = content.get("curves") or {}
            if not isinstance(curves, dict):
                raise InputError("curves must give each label its keys, as in SGP: {algo: sgp}.")
            figures = with_absolute_style(content.get("figures") or {})
            parts = {as_label(label): _parts(label, keys) for label, keys in curves.items()}
            return Study(path.stem, parts, figures)
    return None


def refuse_study(line: CommandLine) -> None:
    if study_of(line):
        raise InputError("A file with curves or figures is a study, which addopt-run runs.")


def _parts(label: str, keys: Any) -> list[list[str]]:
    parts = keys if isinstance(keys, list) else [keys or {}]
    with _about(label):
        if not (parts and all(isinstance(part, dict) for part in parts)):
            raise InputError("it needs keys, as in {algo: sgp}, or a list of such sets of keys.")
        words = [list(as_words(part, "", literal=False)) for part in parts]
        for word in (
            word for part in words for word in part if word.startswith(("hydra", "label="))
        ):
            raise InputError(f"{word.partition('=')[0]} cannot be set for one curve.")
    return words


def _of_curve(request: Request, label: str, stated: list[str]) -> Request:
    """Label a run, and name its folder after what it is, since a study's order may change."""
    values, flat = request.values | ({"label": label} if label else {}), flattened(request.values)
    swept = ({"label": label} if label else {}) | {k: flat.get(k) for k in stated} | request.swept
    name = "-".join([*re.findall(r"[a-z\d]+", label.lower())[:5], config_digest(values)[:8]])
    assert request.sweep_folder
    is_numbered = request.folder.parent == request.sweep_folder and request.folder.name.isdigit()
    folder = request.sweep_folder / "runs" / name if is_numbered else request.folder
    return request._replace(values=values, swept=swept, folder=folder)


def require_sound(jobs: Sequence[Job], figures: Mapping[str, FigureSpec]) -> None:
    """Refuse a wrong curve or figure, before anything runs."""
    columns: dict[str, list[str]] = {}  # by the config without its seed
    runs = []
    with progress_bar("Checking") as bar:
        for number, job in enumerate(jobs):
            bar.show(number, len(jobs), f"{number} of {len(jobs)} runs")
            alike = json.dumps(job.values | {"seed": 0}, default=str)
            with _about(job.values.get("label")):
                config = checked(job.values)
                if (ending := job.stored_ending()) and ending.summary:
                    columns.setdefault(alike, columns_of(ending.summary))
                elif alike not in columns:
                    inputs = build(config, job.sweep)
                    require_choosable(inputs.setting)
                    columns[alike] = inputs.plan.column_names(inputs.setting)
            origin = Origin(job.values["algo"]["name"], job.values)
            runs.append((Run(Summary(Status.FAILED, "", origin), None, dict), columns[alike]))
    if figures:
        from addopt.reports.figures import require_drawable

        require_drawable(runs, figures)


@contextmanager
def _about(label: Any) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not label:
            raise
        raise InputError(f"Curve {label}: {describe(error)}") from None

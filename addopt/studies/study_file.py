"""A study: a config file with any of `curves`, `figures` and `tables`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from os.path import normpath
from pathlib import Path
from typing import Any, NamedTuple

from addopt.configs.assignments import Assignment
from addopt.configs.composing import Composer, require_few
from addopt.configs.files import STUDY_KEYS, Stated, stated_in
from addopt.errors import InputError, describe
from addopt.reports.exhibits import Exhibits
from addopt.runs.files import read_json
from addopt.runs.run_list import RUN_LIST
from addopt.spec.groups import CONF
from addopt.spec.run_spec import RunSpec

_MOST_NAMESAKES = 100  # studies whose files, and those files' folders, have one name


class CurveKeys(NamedTuple):
    """These are one set of keys of a curve. Most curves have only one."""

    label: str | None
    composer: Composer
    stated: list[str]  # the keys that tell it from the curve's other sets


class Study(NamedTuple):
    """A study has labelled curves to run, and figures and tables to make of them."""

    curves: list[CurveKeys]
    exhibits: Exhibits
    file: Path | None  # if it is the user's own

    def specs(self) -> list[RunSpec]:
        """List the runs of every curve, each crossed with the file's lists."""
        total, found = 0, list[RunSpec]()
        for part in self.curves:
            with about_curve(part.label):
                total += part.composer.count()
        require_few(total)
        for part in self.curves:
            with about_curve(part.label):
                found += [_of_curve(each, part) for each in part.composer.specs(len(found))]
        return found


def is_study(composer: Composer) -> bool:
    return any(key in file.content for file in composer.overrides.files for key in STUDY_KEYS)


def refuse_study(composer: Composer) -> None:
    if is_study(composer):
        raise InputError("A file with curves, figures or tables is a study, which addopt-run runs.")


def study_of(composer: Composer) -> Study:
    """Read the curves and the figures of the last file that has any."""
    overrides = composer.overrides
    files = [file for file in overrides.files if set(STUDY_KEYS) & set(file.content)]
    path, content = (files or overrides.files)[-1]
    curves = content.get("curves") or {}
    exhibits = Exhibits.of(content.get("figures"), content.get("tables"))
    if not isinstance(curves, dict):
        raise InputError("curves must give each label its keys, as in SGP: {algo: sgp}.")
    # Its folder stays the same, so that the study finds its runs again.
    place = overrides.assignments.get("hydra.run.dir")
    is_own = path.is_absolute() and not path.is_relative_to(CONF)
    file = Path(normpath(path)) if is_own else None
    folder = place.values if place else (str(_default_folder(path, file)),)
    overrides = overrides.with_defaults(Assignment("hydra.sweep.dir", folder))
    if exhibits != Exhibits():  # a plot for each run takes long
        overrides = overrides.with_defaults(Assignment("plot", (False,)))
    parts, unused = [], {key for key in overrides.assignments if "." in key}
    for label, keys in (curves or {None: None}).items():  # with no curves, the file's keys are one
        with about_curve(label):
            sets = _sets_of_keys(keys)
            for stated in sets:
                own = replace(overrides, curve=tuple(stated))
                unused -= set(own.assignments)
                telling = list(map(_key_of, stated)) if len(sets) > 1 else []
                parts.append(CurveKeys(label, composer.changed(own), telling))
    if unused:
        raise InputError(f"No curve has the key {min(unused)}. Correct it, or drop it.")
    return Study(parts, exhibits, file)


@contextmanager
def about_curve(label: str | None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not label:
            raise
        raise InputError(f"Curve {label[:100]}: {describe(error)}") from None


def _default_folder(path: Path, file: Path | None) -> Path:
    """Name a study's folder after its file. If another study has that, add its parent."""
    first, longer = Path("outputs", path.stem), Path("outputs", f"{path.parent.name}-{path.stem}")
    numbered = [longer.with_name(f"{longer.name}-{k}") for k in range(2, _MOST_NAMESAKES)]
    studies = {folder: _study_in(folder) for folder in (first, longer, *numbered)}
    own = [folder for folder, study in studies.items() if file and study and study.samefile(file)]
    free = [folder for folder, study in studies.items() if study is None]
    return (own or free or [first])[0]


def _study_in(folder: Path) -> Path | None:
    """Find the file of the study that a folder holds, if that file is still there."""
    with suppress(InputError):
        study = read_json(folder / RUN_LIST).get("study")
        if study and Path(study).is_file():
            return Path(study)
    return None


def _sets_of_keys(keys: Any) -> list[list[Stated]]:
    parts = keys if isinstance(keys, list) else [keys or {}]
    if not (parts and all(isinstance(part, dict) for part in parts)):
        raise InputError("it needs keys, as in {algo: sgp}, or a list of such sets of keys.")
    sets = [list(stated_in(part)) for part in parts]
    for stated in sets:
        for key in map(_key_of, stated):
            if key == "label" or key.startswith("hydra"):
                raise InputError(f"{key} cannot be set for one curve.")
    return sets


def _key_of(stated: Stated) -> str:
    return stated.partition("=")[0].lstrip("+~") if isinstance(stated, str) else stated.key


def _of_curve(spec: RunSpec, part: CurveKeys) -> RunSpec:
    label = {"label": part.label} if part.label else {}
    given = part.composer.overrides.assignments
    stated = {
        key: given[key].values[0] for key in part.stated if key in given and given[key].values
    }
    # Unless hydra.sweep.subdir has chosen it, a run's folder is named by its identity.
    is_numbered = spec.folder and spec.folder.parent == spec.home and spec.folder.name.isdigit()
    folder = None if is_numbered else spec.folder
    swept = label | stated | dict(spec.swept)
    return replace(spec, label=part.label or spec.label, folder=folder, swept=swept)

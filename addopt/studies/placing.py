"""Giving each run that is asked for a folder, with all that the stored runs can give it.

A study names a run's folder by its identity, so that its table is the same whatever the folder has
seen. Runs of another length make way, and a longer run starts from a copy of a shorter one.
"""

import re
import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from addopt.configs.composing import Request
from addopt.inputs.changes import with_length
from addopt.inputs.identity import Identity, length_of
from addopt.storage.files import Damaged, writing
from addopt.storage.folder import DRAFT, RunFolder
from addopt.storage.records import Summary
from addopt.studies.job import made_again
from addopt.studies.reporter import Reporter
from addopt.studies.stored_runs import StoredRun, StoredRuns

_DIGITS = 12  # of a digest; two of 100,000 runs share a name once in 50,000 such studies
_NAMED = re.compile(rf".+-[0-9a-f]{{{_DIGITS}}}(-.+)?")


@dataclass(eq=False)
class Place:
    """A place is where one run is to be, and what it takes from a stored one."""

    values: dict[str, Any]
    identity: Identity
    path: Path
    is_named: bool = False  # whether it must have this path, which is named by its identity
    source: StoredRun | None = None
    extends: bool = False  # whether it goes on from a copy of the source

    @property
    def summary(self) -> Summary | None:
        """The result, if the run has ended already."""
        return self.source.summary if self.source and not self.extends else None


class Placing:
    """A placing plans the folders of some requests. Only `carry_out` changes the disk."""

    def __init__(self, home: Path, requests: Sequence[Request], is_study: bool = False) -> None:
        self.stored = StoredRuns(home)
        self._damaged: dict[Path, Damaged] = {}
        distinct: dict[tuple[str, str], Place] = {}
        self.places = []  # one for each request; equal requests share theirs
        for request in requests:
            identity = self.stored.identity_of(request.values)
            is_named = is_study and _is_numbered(request)
            place = Place(request.values, identity, request.folder, is_named)
            self.places.append(distinct.setdefault((identity.digest, _length(place.values)), place))
        self._distinct = list(distinct.values())
        lengths = Counter(digest for digest, _ in distinct)
        for place in self._distinct:
            if place.is_named:
                name = _name(place, by_length=lengths[place.identity.digest] > 1)
                place.path = place.path.parent / "runs" / name
            self._find_source(place)

    @property
    def ended(self) -> dict[Path, Summary]:
        return {place.path: place.summary for place in self._distinct if place.summary}

    def outdated(self) -> set[Path]:
        """Return the folders of runs with keys that are asked for, but other files or lengths."""
        alike = {run.path for p in self._distinct for run in self.stored.with_keys_of(p.identity)}
        return alike - {place.path for place in self._distinct}

    def carry_out(self, listed: set[Path], reporter: Reporter) -> None:
        """Make the folders ready. `listed` are those that the last command asked for."""
        ours = listed | {place.path for place in self._distinct}
        unreadable = {path: e for path, e in self.stored.unreadable.items() if path in ours}
        for path, error in (self._damaged | unreadable).items():
            reporter.warned(made_again(RunFolder(path), error))
        used: set[StoredRun] = set()
        staying = [p for p in self._distinct if self._stays(p)]
        for place in staying:
            assert place.source
            place.path = place.source.path
            used.add(place.source)
        taken, staying_places = {place.path for place in staying}, set(staying)
        others = [place for place in self._distinct if place not in staying_places]
        for place in others:
            place.path = place.path if place.is_named else _free_folder(place.path, taken)
            taken.add(place.path)
        for place in others:  # every copy is made before its source may be moved
            if place.source and (place.extends or place.source in used):
                place.source = _copy(place, place.source)
            if place.source:
                used.add(place.source)
        for place in others:
            if not RunFolder(place.path).is_free():
                self._make_way(place.path, reporter)
        for place in others:
            if place.source:
                self._move(place.source, place.path)

    def _find_source(self, place: Place) -> None:
        """Prefer a result, then this very run unfinished, and then the longest head start."""
        runs = self.stored.same_as(place.identity)
        runs.sort(key=lambda run: (run.path != place.path, not run.has_length_of(place.values)))
        results = [run for run in runs if run.is_result_of(place.values)]
        for run in results:
            try:
                self.stored.check(run)
            except Damaged as error:
                self._damaged[run.path] = error
            else:
                place.source = run
                return
        runs = [run for run in runs if run.path not in self._damaged]
        place.source = next((run for run in runs if run.has_length_of(place.values)), None)
        if place.source is None:
            head_starts = {run: run.head_start(place.values) for run in runs}
            if any(head_starts.values()):
                place.source, place.extends = max(runs, key=head_starts.__getitem__), True

    def _stays(self, place: Place) -> bool:
        """Say whether its source is used where it is, as one that an earlier version named is."""
        if place.source is None or place.extends:
            return False
        is_movable = place.is_named and _NAMED.fullmatch(place.source.path.name)
        return place.source.path == place.path or not is_movable

    def _make_way(self, path: Path, reporter: Reporter) -> None:
        run = self.stored.by_folder.get(path)
        if run:
            name = f"{path.name}-{_length(run.origin.config)}"
            self._note_move(run, RunFolder(path).moved_to(path.with_name(name)))
        else:
            reporter.warned(made_again(RunFolder(path), Damaged(f"{path} has no origin.json")))

    def _move(self, run: StoredRun, path: Path) -> None:
        with writing(path):
            if path.exists():  # it holds no run, but perhaps the refusal of one
                RunFolder(path).set_aside()
            self._note_move(run, run.path.rename(path))

    def _note_move(self, run: StoredRun, path: Path) -> None:
        self.stored.by_folder.pop(run.path, None)
        run.path = path
        self.stored.by_folder[path] = run


def _copy(place: Place, source: StoredRun) -> StoredRun:
    """Copy a run to a draft beside its place. To go on, the copy gets the new length."""
    draft = RunFolder(place.path.with_name(f".{place.path.name}{DRAFT}"))
    with writing(draft.path):
        shutil.rmtree(draft.path, ignore_errors=True)  # a kill may have left one
        shutil.copytree(source.path, draft.path)
    length = length_of(place.values) if place.extends else {}
    origin = replace(source.origin, config=with_length(source.origin.config, length))
    # The paths in these files are written anew, since they start from their folder.
    draft.write_origin(origin)
    draft.write_config(with_length(RunFolder(source.path).read_config(), length))
    if place.summary:
        draft.write_summary(place.summary)
    else:
        for file in (draft.summary, draft.estimates, draft.buffers, draft.plot):
            file.unlink(missing_ok=True)
    return StoredRun(draft.path, origin, place.summary)


def _is_numbered(request: Request) -> bool:
    """Say whether its folder is left to the default, and was not chosen by hydra.sweep.subdir."""
    return request.folder.parent == request.sweep_folder and request.folder.name.isdigit()


def _name(place: Place, by_length: bool) -> str:
    method = re.sub(r"\W", "", str(place.values["algo"].get("name")).lower())[:40]
    name = f"{method}-{place.identity.digest[:_DIGITS]}"
    return f"{name}-{_length(place.values)}" if by_length else name


def _length(config: dict[str, Any]) -> str:
    parts = [f"{value}_{key}" for key, value in length_of(config).items() if value is not None]
    return "-".join(parts).replace(".", "_") or "default"


def _free_folder(wanted: Path, taken: set[Path]) -> Path:
    """Return this folder, or the first one after it that holds no run."""
    if re.fullmatch(r"\d+", wanted.name):
        others = (wanted.with_name(str(number)) for number in count(int(wanted.name)))
    else:
        others = (wanted.with_name(f"{wanted.name}-{k}") if k > 1 else wanted for k in count(1))
    return next(path for path in others if path not in taken and RunFolder(path).is_free())

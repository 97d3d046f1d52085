"""Giving each spec of a sweep a folder, with all that the stored runs can give it.

A study names a run's folder by its identity, so that its table is the same whatever the folder has
seen. Runs of another length or with other inputs make way, and a longer run starts from a copy of
a shorter one.
"""

import re
import shutil
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from pathlib import Path

from addopt.communicator import SINGLE_PROCESS
from addopt.errors import InputError
from addopt.runs.changes import changes_since
from addopt.runs.checkpoints import Checkpoints
from addopt.runs.files import FORMAT_VERSION, Damaged, json_digest, writing
from addopt.runs.folder import DRAFT, OUTDATED, RunFolder, run_folders, set_aside, unused_name
from addopt.runs.lengths import is_result_of, leads_on_to
from addopt.runs.migrations.corrections import correction_of
from addopt.runs.observer import Observer
from addopt.runs.residual_log import rows_up_to
from addopt.runs.run import Run, as_asked
from addopt.runs.run_list import RunList
from addopt.runs.summaries import read_run, write_origin, write_summary
from addopt.spec.digests import ABSENT, Input
from addopt.spec.inputs import code_files, digest_now, inputs_of
from addopt.spec.run_spec import RunSpec
from addopt.spec.user_modules import begin_run

_DIGITS = 12  # of a digest; two of 100,000 runs share a name once in 50,000 such studies


@dataclass(eq=False)
class Place:
    """A place is where one run is to be, and what it takes from a stored one."""

    asked: Run  # with the inputs that are known before it is built
    path: Path
    source: Path | None = None
    extends: bool = False  # whether it goes on from a copy of the source

    @property
    def is_named(self) -> bool:
        """Whether it must have this path, which is named by its identity."""
        return self.asked.spec.folder is None


class Placing:
    """A placing plans the folders of some specs. Only `carry_out` changes the disk."""

    def __init__(self, home: Path, specs: Sequence[RunSpec]) -> None:
        self._home, self._specs, self._digest = home, specs, cache(digest_now)
        self._stored: dict[Path, Run] = {}
        self._by_identity: dict[str, list[Path]] = {}
        self._unreadable: dict[Path, str] = {}
        self._damaged: dict[Path, str] = {}  # like the corrected ones, with the reasons
        self._corrected: dict[Path, str] = {}
        self._read_stored()
        begin_run()
        distinct: dict[tuple[str, ...], Place] = {}
        self._places = []  # one for each spec; equal specs share theirs
        for spec in specs:
            asked = self._asked(spec)
            # Two copies of some code may go on to open the files that lie beside them.
            key = _digest_of(asked), _length_of(spec), *code_files(spec).values()
            self._places.append(distinct.setdefault(key, Place(asked, spec.folder or home)))
        self._distinct = list(distinct.values())
        lengths = Counter(digest for digest, _ in {key[:2] for key in distinct})
        names: Counter[str] = Counter()
        for (digest, length, *_), place in distinct.items():
            if place.is_named:
                method = re.sub(r"\W", "", str(place.asked.spec.algo.name).lower())[:40]
                name = f"{method}-{digest[:_DIGITS]}" + f"-{length}" * (lengths[digest] > 1)
                names[name] += 1
                place.path = home / "runs" / (name + f"-{names[name]}" * (names[name] > 1))
            self._find_source(place)

    def runs(self) -> list[Run]:
        """Return a run for each spec. It has ended if a stored one serves as it is."""
        runs = []
        for spec, place in zip(self._specs, self._places, strict=True):
            source = self._stored[place.source] if place.source and not place.extends else None
            run = source if source and source.has_ended else place.asked
            runs.append(replace(as_asked(run, replace(spec, folder=place.path)), folder=place.path))
        return runs

    def others(self) -> list[Run]:
        """Return the stored runs that no spec takes as they are."""
        used = {place.source for place in self._distinct if not place.extends}
        return [run for path, run in self._stored.items() if path not in used]

    def carry_out(self, observer: Observer) -> None:
        self._set_aside(observer)
        staying = {place for place in self._distinct if self._stays(place)}
        used = {place.source for place in staying}
        for place in staying:
            place.path = place.source or place.path
        others = [place for place in self._distinct if place not in staying]
        taken = {place.path for place in staying}
        for place in others:
            if not place.is_named or place.path in taken:
                place.path = _free_folder(place, taken)
            taken.add(place.path)
        for place in others:  # every copy is made before its source may be moved
            if place.source and (place.extends or place.source in used):
                self._copy(place)
            used.add(place.source)
        for place in others:
            if not RunFolder(place.path).is_free():
                self._make_way(place.path, observer)
        for place in others:
            if place.source:
                if place.path.exists():  # it holds no run, but perhaps the refusal of one
                    set_aside(place.path)
                self._move(place.source, place.path)

    def _read_stored(self) -> None:
        for path in run_folders(self._home):
            folder = RunFolder(path)
            try:
                run = read_run(folder)
                if run and run.has_result and not folder.origin.exists():
                    raise Damaged(f"{folder.origin} is missing.")
            except Damaged as error:
                self._unreadable[path] = str(error)
                continue
            if run and folder.origin.exists() and (run.status is None or not _is_free(run)):
                self._stored[path] = run
                self._by_identity.setdefault(run.spec.identity_text, []).append(path)

    def _asked(self, spec: RunSpec) -> Run:
        try:
            return Run(spec, inputs=inputs_of(spec, digest=self._digest))
        except Exception:  # the run will say what is wrong, and until then nothing is the same
            return Run(spec, inputs={"unreadable": Input(ABSENT)})

    def _find_source(self, place: Place) -> None:
        """Prefer a result, then this very run unfinished, and then the longest head start."""
        spec, paths = place.asked.spec, self._same_as(place.asked)
        stored = self._stored
        paths.sort(key=lambda path: (path != place.path, stored[path].spec.length != spec.length))
        for path in paths:
            if is_result_of(stored[path], spec) and self._is_whole(path):
                place.source = path
                return
        paths = [path for path in paths if path not in self._damaged]
        place.source = next((p for p in paths if stored[p].spec.length == spec.length), None)
        if place.source is None:
            head_starts = {path: self._head_start(path, spec) for path in paths}
            if any(head_starts.values()):
                place.source, place.extends = max(paths, key=head_starts.__getitem__), True

    def _same_as(self, asked: Run) -> list[Path]:
        """List the runs with these keys, of any length, whose inputs and numbers still hold."""
        same = []
        for path in self._by_identity.get(asked.spec.identity_text, ()):
            run = self._stored[path]
            correction = correction_of(run)
            if correction:
                self._corrected[path] = correction
            elif asked.inputs.keys() <= run.inputs.keys():
                same += [] if changes_since(run, asked, self._digest) else [path]
        return same

    def _is_whole(self, path: Path) -> bool:
        try:
            self._stored[path].require_whole()
        except Damaged as error:
            self._damaged[path] = str(error)
        return path not in self._damaged

    def _head_start(self, path: Path, spec: RunSpec) -> int:
        """Count the iterations that a stored checkpoint saves a run of this spec's length."""
        try:
            saved = Checkpoints(path, SINGLE_PROCESS).load()
            if saved and leads_on_to(self._stored[path], saved, spec):
                rows_up_to(RunFolder(path).residuals, saved)
                return saved.iteration
        except Damaged as error:
            self._damaged[path] = str(error)
        except InputError:  # it was made on several processes
            pass
        return 0

    def _set_aside(self, observer: Observer) -> None:
        """Move the runs out of the way that can neither be used nor go on, and say why."""
        ours = {place.path for place in self._distinct}
        with suppress(Damaged):
            listed = RunList.read(self._home) if self._unreadable else None
            ours |= {spec.folder for spec in listed.specs if spec.folder} if listed else set()
        unreadable = {path: why for path, why in self._unreadable.items() if path in ours}
        for path, why in (self._damaged | unreadable).items():
            self._stored.pop(path, None)
            observer.warned(
                f"{why} The run is set aside as {set_aside(path).name}, and is made again."
            )
        for why, number in Counter(self._corrected.values()).items():
            runs = "One stored run is" if number == 1 else f"{number:,} stored runs are"
            observer.warned(f"{runs} made anew, and kept with the ending {OUTDATED}. {why}")
        for path in self._corrected:
            del self._stored[path]
            set_aside(path, OUTDATED)

    def _stays(self, place: Place) -> bool:
        """Say whether its source is used where it is, as one that an earlier release named is."""
        if place.source is None or place.extends:
            return False
        is_ours = self._stored[place.source].first_format == FORMAT_VERSION
        is_movable = place.is_named and is_ours and place.source.parent == place.path.parent
        return place.source == place.path or not is_movable

    def _make_way(self, path: Path, observer: Observer) -> None:
        if path in self._stored:
            name = f"{path.name}-{_length_of(self._stored[path].spec)}"
            self._move(path, unused_name(path.with_name(name)))
        else:
            kept = set_aside(path).name
            observer.warned(
                f"{path} has no origin.json. It is set aside as {kept}, and is made again."
            )

    def _move(self, source: Path, target: Path) -> None:
        with writing(target):
            source.rename(target)
        self._stored[target] = replace(self._stored.pop(source), folder=target)
        for place in self._distinct:
            if place.source == source:
                place.source = target

    def _copy(self, place: Place) -> None:
        """Copy its source to a draft beside the place. To go on, the copy gets the new length."""
        assert place.source
        run, draft = self._stored[place.source], place.path.with_name(f".{place.path.name}{DRAFT}")
        with writing(draft):
            shutil.rmtree(draft, ignore_errors=True)  # a kill may have left one
            shutil.copytree(place.source, draft)
        length, files = place.asked.spec.length if place.extends else {}, RunFolder(draft)
        # The paths in these files are written anew, since they start from their folder.
        files.write_spec(run.settled.with_keys(length))
        run = replace(run, spec=run.spec.with_keys(length), folder=draft)
        write_origin(run, files)
        if run.has_ended and not place.extends:
            write_summary(run, files)
        else:
            run = replace(run, status=None)
            for file in (files.summary, files.estimates, files.buffers, files.plot):
                file.unlink(missing_ok=True)
        self._stored[draft], place.source, place.extends = run, draft, False


def _is_free(run: Run) -> bool:
    return not run.has_ended and run.files.is_free()


def _digest_of(asked: Run) -> str:
    inputs = sorted((title, each.sha256) for title, each in asked.inputs.items())
    return json_digest([asked.spec.identity_text, inputs])


def _length_of(spec: RunSpec) -> str:
    parts = [f"{value}_{key}" for key, value in spec.length.items() if value is not None]
    return "-".join(parts).replace(".", "_") or "default"


def _free_folder(place: Place, taken: set[Path]) -> Path:
    """Return its folder, or the first one after it that holds no run. A copy needs a new one."""
    wanted = place.path
    if re.fullmatch(r"\d+", wanted.name):
        others = (wanted.with_name(str(number)) for number in count(int(wanted.name)))
    else:
        others = (wanted.with_name(f"{wanted.name}-{k}") if k > 1 else wanted for k in count(1))
    free = (path for path in others if path not in taken and RunFolder(path).is_free())
    return next(path for path in free if not (place.source and path.exists()))

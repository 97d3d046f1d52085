"""Whether a stored run is the one that is asked for: by its keys, and by its inputs."""

import os
from contextlib import suppress
from dataclasses import replace

from addopt.errors import InputError
from addopt.runs.migrations.digests import as_digested_today
from addopt.runs.run import Run, with_choices
from addopt.spec.build import START_GRADIENTS
from addopt.spec.digests import UNKNOWN, Input
from addopt.spec.inputs import Digester, Inputs, code_files, digest_now
from addopt.spec.libraries import version_of
from addopt.spec.run_spec import RunSpec


def inputs_now(stored: Run, asked: Run, digest: Digester = digest_now) -> Inputs:
    """Digest each input of a stored run as it is today, as far as that can be known.

    `asked` has those that its spec names. A file that the code has yet to open is looked up.
    """
    now = {}
    for title, before in stored.inputs.items():
        if title in asked.inputs:
            now[title] = asked.inputs[title]
        elif before.path:
            path = _place_now(before, title, stored, asked)
            now[title] = replace(before, sha256=digest(path), path=path)
    return now


def changes_since(stored: Run, asked: Run, digest: Digester = digest_now) -> list[str]:
    """Say in sentences which inputs of a stored run are no longer the same."""
    now = inputs_now(stored, asked, digest)
    before = as_digested_today(stored, now)
    changed = [title for title, each in now.items() if each.sha256 != before[title].sha256]
    # Causes come before what follows from them.
    changed.sort(key=lambda title: (now[title].path is None, title == START_GRADIENTS))
    if changed == [START_GRADIENTS]:
        return [
            f"The {START_GRADIENTS} has changed since that run, though its code has not. If it "
            "draws random numbers, seed them, as in np.random.default_rng(0)"
        ]
    changes = [f"{now[t].path or f'The {t}'} has changed since that run" for t in changed]
    changes += [
        f"The {title} cannot be digested, so nothing shows that this is the same run"
        for title, each in asked.inputs.items()
        if each.sha256 == UNKNOWN
    ]
    changes += [
        f"That run used {name} {version}, and now {version_of(name) or 'none'} is installed"
        for name, version in stored.packages.items()
        if version != version_of(name)
    ]
    return changes or _other_sizes(stored, asked)


def continued(stored: Run, spec: RunSpec) -> tuple[RunSpec, RunSpec]:
    """Return the spec of a run that goes on, and the same with what the run has settled.

    It may have another length, label or path, and may give a value that the run has settled itself.
    """
    asked = stored.spec.keys
    settled = {
        key: value
        for key, value in stored.settled.keys.items()
        if key.startswith("algo.") or key in ("alpha", "network.gamma", "schedule", "record_every")
    }
    left_open = [key for key in settled if spec.keys.get(key) == settled[key] != asked.get(key)]
    whole = spec.with_keys({key: asked.get(key) for key in left_open})
    if not asked.keys() >= set(left_open):  # config.yaml also lists a method's fixed parameters
        keys = {name: v for name, v in whole.algo.keys.items() if f"algo.{name}" in asked}
        whole = replace(whole, algo=replace(whole.algo, keys=keys))
    before, now = stored.spec.identity, whole.identity
    is_the_commands = spec.objects and not stored.spec.objects
    hint = ", or use addopt-run resume=DIR" if is_the_commands else ""
    for key in before | now:
        if before.get(key) != now.get(key):
            raise InputError(
                f"{stored.folder} already holds a run, which cannot change {key} as it goes on: it "
                f"has {key}={before.get(key)}, not {now.get(key)}. Choose another folder{hint}."
            )
    return replace(whole, overrides=stored.spec.overrides), with_choices(spec, settled)


def _place_now(before: Input, title: str, stored: Run, asked: Run) -> str:
    """Find the file that the code would open today. What lies beside it has moved with it."""
    assert before.path
    if before.opened_as:
        return os.path.abspath(before.opened_as)
    code = title.partition(": ")[0]
    old, new = stored.inputs.get(code), code_files(asked.spec).get(code)
    if old and old.path and new:
        with suppress(ValueError):  # it is on another drive
            way = os.path.relpath(before.path, os.path.dirname(old.path))
            beside = os.path.normpath(os.path.join(os.path.dirname(new), way))
            if os.path.exists(beside) or not way.startswith(".."):
                return beside
    return before.path


def _other_sizes(stored: Run, asked: Run) -> list[str]:
    """The same file can be read otherwise, once a reader has been corrected."""
    changes = []
    for size, file in (("edges", "graph"), ("rows", "dataset"), ("features", "dataset")):
        if stored.read and asked.read and file in asked.inputs and asked.inputs[file].path:
            old, new = getattr(stored.read, size), getattr(asked.read, size)
            if old != new:
                changes.append(
                    f"That run read {old:,} {size} from its files, and addopt now reads {new:,}"
                )
    return changes


def taken_over(stored: Run, run: Run) -> Run:
    """Give a run that goes on what the stored one has read and chosen."""
    if not stored.has_step_size:
        return run
    return replace(
        run,
        inputs=inputs_now(stored, run) | run.inputs,
        packages=stored.packages | run.packages,
        alpha=stored.alpha,
        alpha_basis=stored.alpha_basis,
        trial_iterations=stored.trial_iterations,
        tuned=stored.tuned,
        search_length=stored.search_length,
        same_search_up_to=stored.same_search_up_to,
        run_warnings=stored.run_warnings,
        first_format=stored.first_format,
    )

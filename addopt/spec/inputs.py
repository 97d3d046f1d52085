"""The inputs of a run: the files and the code that its keys name, and its objects."""

import hashlib
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from addopt.communicator import SINGLE_PROCESS, Communicator
from addopt.datasets.agent_paths import files_of, is_per_agent
from addopt.keys.catalogue import key_named
from addopt.readers.paths import relative, split_variable
from addopt.spec.build import graph_of
from addopt.spec.digests import Input, content_digest, file_digest
from addopt.spec.libraries import distributions_of, is_library
from addopt.spec.object_digest import object_digest
from addopt.spec.objects import object_inputs
from addopt.spec.run_spec import RunSpec
from addopt.spec.sources import sources
from addopt.spec.user_code import load_module, source_file
from addopt.spec.user_modules import reads_of
from addopt.spec.watching import BY_MODULE, Reads

Inputs = dict[str, Input]  # by their titles in a summary
Digester = Callable[[str], str]  # of a file, by its path


def digest_now(path: str) -> str:
    """Digest a file. Of code, these are the bytes that this command runs."""
    source = sources().content.get(Path(path))
    return file_digest(split_variable(path)[0]) if source is None else content_digest(source)


def inputs_of(
    spec: RunSpec,
    communicator: Communicator = SINGLE_PROCESS,
    digest: Digester = digest_now,
    libraries: set[str] | None = None,
) -> Inputs:
    """Digest what a spec names, with all that its code has read so far.

    `libraries` gains the modules that its objects use.
    """
    inputs = {}
    for title, owner, path in named_files(spec):
        if is_per_agent(path):  # the files of all agents count as one
            own = filter(os.path.isfile, files_of(path, graph_of(spec), communicator))
            parts = communicator.collect("".join(map(digest, own)))
            inputs[title] = Input(hashlib.sha256("".join(parts).encode()).hexdigest(), owner, path)
        else:
            inputs[title] = Input(digest(path), owner, path)
    return inputs | code_inputs(spec) | object_inputs(spec, libraries)


def named_files(spec: RunSpec) -> Iterator[tuple[str, str, str]]:
    """Yield the title, the owner and the path of each file of data that a key names."""
    keys = dict(spec.keys)
    for path, labels in (("path", "labels_path"), ("test_path", "test_labels_path")):
        images = keys.get(f"dataset.{path}")
        if images and not keys.get(f"dataset.{labels}"):
            keys[f"dataset.{labels}"] = _labels_beside(images)
    for name, value in keys.items():
        key, owner = key_named(name), name.partition(".")[0]
        if key.file and key.is_list:
            yield from ((f"{key.file} {i}", owner, path) for i, path in enumerate(value or ()))
        elif key.names_file(value) and owner not in spec.objects:
            yield str(key.file), owner, value


def named_code(spec: RunSpec) -> Iterator[tuple[str, str, str]]:
    """Yield the title, the owner and the target, as in FILE.py:Class, of each piece of code."""
    for name, value in spec.keys.items():
        key, owner = key_named(name), name.partition(".")[0]
        if key.code and key.is_list:
            targets = [target for target in value or () if ":" in str(target)]
            yield from ((f"metric {t.rpartition(':')[2]}", owner, t) for t in targets)
        elif key.code and isinstance(value, str) and ":" in value and owner not in spec.objects:
            yield owner, owner, value


def has_users_code(spec: RunSpec) -> bool:
    return bool(spec.objects) or any(named_code(spec))


def code_inputs(spec: RunSpec) -> Inputs:
    """Load the code that a spec names, and list its files and those that it has read."""
    inputs: Inputs = {}
    # `solve` loads a function that is named as FILE.py:name, and hands it on as an object.
    for function in (spec.objects.get("schedule"), *spec.objects.get("metrics", {}).values()):
        reads = reads_of(getattr(function, "__module__", ""))
        inputs |= read_inputs(reads, "opened", None, Path.cwd())
    for title, owner, target in named_code(spec):
        module = load_module(owner, target)
        file = getattr(module, "__file__", None) or ""
        if module.__name__ in BY_MODULE:
            reads = reads_of(module.__name__)
            inputs[title] = replace(reads.files.pop(file), owner=owner)
            inputs |= read_inputs(reads, title, owner, Path(file).parent)
        elif is_library(module.__name__):
            inputs[title] = Input(file_digest(file), owner)
        else:  # as in a notebook, where only the live object shows what will run
            thing = getattr(module, target.rpartition(":")[2], None)
            inputs[title] = Input(object_digest(thing), owner)
    return inputs


def read_inputs(reads: Reads, title: str, owner: str | None, folder: Path) -> Inputs:
    """Give each file that some code has read a title, which starts from the code's folder."""
    return {
        f"{title}: {read.opened_as or relative(path, folder)}": replace(read, owner=owner)
        for path, read in sorted(reads.files.items())
        if path not in reads.written
    }


def packages_of(spec: RunSpec, of_objects: set[str]) -> dict[str, str]:
    """Return the version of each installed package that the user's code has used so far."""
    libraries = set(of_objects)
    for _, owner, target in named_code(spec):
        name = load_module(owner, target).__name__
        libraries |= reads_of(name).libraries if name in BY_MODULE else {name.partition(".")[0]}
    return distributions_of(filter(is_library, libraries))


def code_files(spec: RunSpec) -> dict[str, str]:
    """Find the file of each piece of code that a spec names, by its title. Nothing is run."""
    files = {title: source_file(target) for title, _, target in named_code(spec)}
    return {title: str(file) for title, file in files.items() if file}


def _labels_beside(images: str) -> str | None:
    from addopt.readers.arrays.idx import labels_beside

    found = labels_beside(images)
    return str(found) if found else None

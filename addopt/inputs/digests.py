"""The digests by which a resumed or replayed run knows that its inputs are the same."""

import hashlib
from collections.abc import Callable
from dataclasses import asdict
from os.path import relpath
from typing import Any

from addopt import datasets, graphs
from addopt.communicator import SINGLE_PROCESS, Communicator
from addopt.datasets.agent_paths import files_of, is_per_agent
from addopt.inputs.changes import flattened
from addopt.inputs.metrics import listed
from addopt.inputs.run_inputs import array_digest, file_digest, graph_digest
from addopt.inputs.user_code import module_file, source_file
from addopt.inputs.user_modules import imported_files
from addopt.keys.catalogue import key_named
from addopt.keys.schema import Config
from addopt.readers.paths import is_file
from addopt.storage.records import Digest


def config_digests(
    config: Config, graph: graphs.Graph, data: datasets.Dataset | None, communicator: Communicator
) -> dict[str, Digest]:
    """Digest each input: a file's bytes, or else the arrays that were generated."""
    digests = file_digests(asdict(config), lambda: graph, communicator)
    if config.graph.path is None:
        digests["graph"] = graph_digest(graph)
    if data and config.dataset.path is None:
        digests["dataset"] = array_digest([data.features, data.labels])
    return digests


def file_digests(
    config: dict[str, Any],
    graph: Callable[[], graphs.Graph],
    communicator: Communicator = SINGLE_PROCESS,
    digest: Callable[[str], Digest] = file_digest,
) -> dict[str, Digest]:
    """Digest the files that a config names. The files of all agents count as one."""
    digests = {}
    for title, path in input_files(config).items():
        if is_per_agent(path):
            own = filter(is_file, files_of(path, graph(), communicator))
            parts = communicator.collect("".join(digest(file).sha256 for file in own))
            digests[title] = Digest(path, hashlib.sha256("".join(parts).encode()).hexdigest())
        elif is_file(path):
            digests[title] = digest(path)
    return digests


def input_files(config: dict[str, Any]) -> dict[str, str]:
    """List the files of data and of code that a config names, by their titles in a summary."""
    flat = flattened(config)
    data: dict[str, str] = {}
    code: dict[str, str] = {}
    for path, labels in (("path", "labels_path"), ("test_path", "test_labels_path")):
        images = flat.get(f"dataset.{path}")
        if images and not flat.get(f"dataset.{labels}"):
            flat[f"dataset.{labels}"] = _labels_beside(images)
    for name, value in flat.items():
        key = key_named(name)
        if key.code and key.is_list:
            code |= {f"metric {str(v).rpartition(':')[2]}": str(v) for v in listed(value)}
        elif key.code and isinstance(value, str):
            code[name.partition(".")[0]] = value
        elif key.file and key.is_list:
            data |= {f"{key.file} {i}": path for i, path in enumerate(value)}
        elif key.names_file(value):
            data[str(key.file)] = value
    for title, target in code.items():
        file = source_file(target) or module_file(target)
        if file:
            data[title] = str(file)
            beside = imported_files(file) if source_file(target) and file.is_file() else []
            data |= {f"{title}: {relpath(path, file.parent)}": str(path) for path in beside}
    return data


def _labels_beside(images: str) -> str | None:
    from addopt.readers.arrays.idx import labels_beside

    found = labels_beside(images)
    return str(found) if found else None

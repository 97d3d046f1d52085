"""The digests by which a resumed or replayed run knows that its inputs are the same."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from addopt import datasets, graphs
from addopt.configs.inputs import array_digest, file_digest, graph_digest
from addopt.configs.metrics import listed
from addopt.configs.schema import Config
from addopt.configs.user_code import source_file
from addopt.datasets.site_paths import files_of, is_per_agent
from addopt.readers.paths import is_file
from addopt.running.given import start_file, step_file
from addopt.storage.records import Digest
from addopt.team import Team


def config_digests(
    config: Config, graph: graphs.Graph, data: datasets.Dataset | None, team: Team
) -> dict[str, Digest]:
    """Of a file's bytes, or else of the arrays that were generated."""
    keys, awake = config.dataset, config.network.get("awake")
    data_files = {
        "dataset": keys.path,
        "labels": _labels_file(keys.path, keys.labels_path),
        "held-out data": keys.test_path,
        "held-out labels": _labels_file(keys.test_path, keys.test_labels_path),
    }
    files = {
        "graph": config.graph.path,
        **({} if is_per_agent(keys.path) else data_files),
        "push weights": config.graph.push_weights,
        "pull weights": config.graph.pull_weights,
        **{f"graph {i}": path for i, path in enumerate(config.graph.paths)},
        "start": start_file(config.start),
        "alpha": step_file(config.alpha),
        "awake": awake if isinstance(awake, str) else None,
        "algo": source_file(config.algo.get("target") or ""),
        "problem": source_file(config.problem.get("target") or ""),
    }
    for wish in map(str, listed(config.metrics)):
        files[f"metric {wish.rpartition(':')[2]}"] = source_file(wish)
    digests = {name: file_digest(file) for name, file in files.items() if file and is_file(file)}
    for name, pattern in data_files.items() if is_per_agent(keys.path) else ():
        if pattern:
            digests[name] = _of_all(str(pattern), files_of(pattern, graph, team), team)
    if config.graph.path is None:
        digests["graph"] = graph_digest(graph)
    if data and keys.path is None:
        digests["dataset"] = array_digest([data.features, data.labels])
    return digests


def _of_all(pattern: str, own: Sequence[str], team: Team) -> Digest:
    parts = team.collect("".join(file_digest(file).sha256 for file in own if is_file(file)))
    return Digest(pattern, hashlib.sha256("".join(parts).encode()).hexdigest())


def _labels_file(path: str | None, stated: str | None) -> str | Path | None:
    if stated or not path:
        return stated
    from addopt.readers.idx import labels_beside

    return labels_beside(path)

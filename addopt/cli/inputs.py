"""From a config to a setting, with a record of what was read."""

import hashlib
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from addopt import datasets, graphs
from addopt.cli.schema import Config, DatasetConfig, GraphConfig, convert, typed
from addopt.cli.user_code import absolute_target, instantiate, source_file
from addopt.errors import InputError, counted, require_choice, require_number, some_of
from addopt.graphs.generators import STAND_INS
from addopt.methods import METHODS, Method
from addopt.networks.links import LINKS, Links
from addopt.problems.losses import LOSSES, Logistic, Loss, Softmax, classes_of
from addopt.problems.problem import Problem, require_state_memory
from addopt.running.runner import require_length
from addopt.running.setting import Setting, assemble
from addopt.steps.auto import require_alpha


@dataclass(frozen=True)
class Inputs:
    setting: Setting
    read: dict[str, Any]  # sizes, the label mapping, and what was dropped
    digests: dict[str, dict[str, str | None]]
    lines: list[str]  # the same, for the terminal


def with_absolute_paths(values: dict[str, Any], base: Path) -> dict[str, Any]:
    """So that a stored config works from any folder."""
    values = deepcopy(values)
    for group in (value for value in values.values() if isinstance(value, dict)):
        if isinstance(group.get("path"), str):
            group["path"] = str(base / Path(group["path"]).expanduser())
        if isinstance(group.get("target"), str):
            group["target"] = absolute_target(group["target"], base)
    return values


def checked(values: dict[str, Any]) -> Config:
    config = typed(Config, values)
    require_alpha(config.alpha)
    require_length(config.iterations, config.tolerance)
    require_choice("engine", config.engine, ["local", "mpi"])
    require_number("checkpoint_seconds", config.checkpoint_seconds, "[0, inf]")
    return config


def build(config: Config) -> Inputs:
    method = instantiate("algo", config.algo, METHODS, Method)  # type: ignore[type-abstract]
    links = instantiate("network", config.network, LINKS, Links)
    loss_keys = dict(config.problem)
    beta = convert("problem.beta", loss_keys.pop("beta", 1.0), float)
    loss: str | Loss = "auto"
    if loss_keys != {"name": "auto"}:
        loss = instantiate("problem", loss_keys, LOSSES, Loss)  # type: ignore[type-abstract]

    graph = _graph(config.graph, config.seed)
    data = _dataset(config.dataset, graph.n, loss_keys["name"], config.seed)
    digests = _digests(config, graph, data)
    _require_room(config.dataset, graph, data)
    if config.dataset.standardize:
        data = data.standardized()
    if config.dataset.intercept:
        data = data.with_intercept()
    problem = data.problem(
        graph,
        loss=loss,
        beta=beta,
        partition=config.dataset.partition,
        concentration=config.dataset.concentration,
        seed=config.seed,
    )
    setting = assemble(graph, problem, method, links, config.schedule, config.start, config.seed)
    read = _sizes(graph, data, problem)
    return Inputs(setting, read, digests, _lines(config, read))


def _graph(config: GraphConfig, seed: int) -> graphs.Graph:
    match config.name:
        case "file":
            return graphs.read(
                _path("graph", config.path),
                format=config.format,
                transpose=config.transpose,
                undirected=config.undirected,
                largest_component=config.largest_component,
                use_weights=config.use_weights,
                variable=config.variable,
            )
        case "random":
            graph = graphs.random(config.n, config.edges, seed)
        case "geometric":
            graph = graphs.geometric(config.n, config.radius, seed)
        case "ring" | "exponential" | "complete":
            graph = getattr(graphs, config.name)(config.n)
        case _:
            require_choice("graph", config.name, STAND_INS)
            graph = graphs.stand_in(config.name)
    return graph.undirected() if config.undirected else graph


def _dataset(config: DatasetConfig, n: int, loss: str, seed: int) -> datasets.Dataset:
    match config.name:
        case "file":
            return datasets.read(
                _path("dataset", config.path),
                label=config.label,
                agent_column=config.agent_column,
                ignore=config.ignore,
                header=config.header,
                decimal=config.decimal,
                sheet=config.sheet,
            )
        case "synthetic":
            return datasets.synthetic(
                n,
                config.samples,
                config.features,
                loss=loss if loss in LOSSES else "logistic",
                classes=config.classes,
                density=config.density,
                seed=seed,
            )
        case "paper":
            return datasets.paper(n)
    return datasets.bundled(config.name)


def _path(group: str, path: str | None) -> str:
    if path is None:
        raise InputError(f"{group}=file needs {group}.path=FILE.")
    return path


def _require_room(config: DatasetConfig, graph: graphs.Graph, data: datasets.Dataset) -> None:
    """Before scaling, which allocates a number a feature."""
    require_state_memory(graph.n, data.features.shape[1], f"{config.path}: " if config.path else "")


def _digests(
    config: Config, graph: graphs.Graph, data: datasets.Dataset
) -> dict[str, dict[str, str | None]]:
    """Of a file's bytes, or else of the arrays that were generated."""
    C = data.features
    stored = [C] if isinstance(C, np.ndarray) else [C.data, C.indices, C.indptr]
    digests = {
        "graph": _digest(config.graph.path, [graph.senders, graph.receivers]),
        "dataset": _digest(config.dataset.path, [*stored, data.labels]),
    }
    for group, values in (("algo", config.algo), ("problem", config.problem)):
        if file := source_file(values.get("target") or ""):
            digests[group] = _digest(str(file), [])
    return digests


def _digest(path: str | None, arrays: list[np.ndarray]) -> dict[str, str | None]:
    if path is not None:
        with Path(path).open("rb") as file:
            return {"path": path, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return {"path": None, "sha256": digest.hexdigest()}


def _sizes(graph: graphs.Graph, data: datasets.Dataset, problem: Problem) -> dict[str, Any]:
    mapping = None
    if isinstance(problem.loss, Logistic | Softmax):
        classes = classes_of(data.labels)
        codes = [-1, 1] if isinstance(problem.loss, Logistic) else range(len(classes))
        mapping = dict(zip(map(str, classes), codes, strict=True))
    kind, counts = type(problem.loss), problem._shares.counts
    return {
        "nodes": graph.n,
        "edges": graph.edges,
        "graph_notes": graph.notes,
        "rows": data.features.shape[0],
        "features": data.features.shape[1],
        "classes": mapping and len(mapping),
        "label_mapping": mapping,
        "dataset_notes": data.notes,
        "loss": next((name for name, known in LOSSES.items() if known is kind), kind.__name__),
        "beta": problem.beta,
        "smallest_share": int(counts.min()),
        "largest_share": int(counts.max()),
        "empty_shares": int(np.sum(counts == 0)),
    }


def _lines(config: Config, read: dict[str, Any]) -> list[str]:
    def line(title: str, group: GraphConfig | DatasetConfig, sizes: list[str], notes: Any) -> str:
        name = Path(group.path).name if group.path else group.name
        return "\n         ".join([f"{title:<8} {name}: {', '.join(sizes)}", *notes])

    data = [counted(read["rows"], "row"), counted(read["features"], "feature")]
    if mapping := read["label_mapping"]:
        pairs = [f"{label} as {code:+d}" for label, code in mapping.items()]
        named = some_of(pairs if read["loss"] == "logistic" else list(mapping), 10)
        data.append(f"{len(mapping)} classes ({named})")
    shares = " to ".join(dict.fromkeys(f"{read[k]:,}" for k in ("smallest_share", "largest_share")))
    empty = f"; {counted(read['empty_shares'], 'agent')} with none" if read["empty_shares"] else ""
    graph = [counted(read["nodes"], "node"), counted(read["edges"], "edge")]
    return [
        line("Graph", config.graph, graph, read["graph_notes"]),
        line("Data", config.dataset, data, read["dataset_notes"]),
        f"Problem  {read['loss']}, beta = {read['beta']:g}; {shares} rows an agent{empty}",
    ]


def plot_title(config: Config) -> str:
    def name(group: GraphConfig | DatasetConfig) -> str:
        stand_in = " (stand-in)" if group.name in (*STAND_INS, "paper") else ""
        return Path(group.path).name if group.path else group.name + stand_in

    return f"{config.algo['name']} on {name(config.graph)} with {name(config.dataset)}"

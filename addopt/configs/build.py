"""From a config to a setting, with a record of what was read."""

from os.path import isfile
from typing import Any

from addopt import datasets, graphs
from addopt.configs.inputs import Inputs, array_digest, file_digest, sizes_of
from addopt.configs.metrics import listed, metrics_of
from addopt.configs.schema import Config, DatasetConfig, GraphConfig, convert, typed
from addopt.configs.user_code import instantiate, source_file
from addopt.errors import InputError, require_choice, require_number
from addopt.graphs.generators import STAND_INS
from addopt.methods import METHODS, Method
from addopt.networks.links import LINKS, Links
from addopt.problems.losses import LOSSES, Loss
from addopt.resources import require_state_memory
from addopt.running.plan import Plan
from addopt.running.setting import assemble, start_file
from addopt.steps.auto import require_alpha
from addopt.storage.records import Digest


def checked(values: dict[str, Any]) -> Config:
    config = typed(Config, values)
    require_alpha(config.alpha)
    require_choice("engine", config.engine, ["local", "mpi"])
    require_number("checkpoint_seconds", config.checkpoint_seconds, "[0, inf]")
    return config


def build(config: Config) -> Inputs:
    metrics = metrics_of(config.metrics, config.objective_gap)
    plan = Plan(config.iterations, config.tolerance, config.epochs, config.record_every, metrics)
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
    sizes = sizes_of(graph, problem)
    return Inputs(
        setting, config.alpha, plan, sizes, digests, config.plot, config.checkpoint_seconds
    )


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


def _digests(config: Config, graph: graphs.Graph, data: datasets.Dataset) -> dict[str, Digest]:
    """Of a file's bytes, or else of the arrays that were generated."""
    files = {
        "graph": config.graph.path,
        "dataset": config.dataset.path,
        "start": start_file(config.start),
        "algo": source_file(config.algo.get("target") or ""),
        "problem": source_file(config.problem.get("target") or ""),
    }
    for wish in map(str, listed(config.metrics)):
        files[f"metric {wish.rpartition(':')[2]}"] = source_file(wish)
    digests = {name: file_digest(file) for name, file in files.items() if file and isfile(file)}
    if config.graph.path is None:
        digests["graph"] = array_digest([graph.senders, graph.receivers])
    if config.dataset.path is None:
        digests["dataset"] = array_digest([data.features, data.labels])
    return digests

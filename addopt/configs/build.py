"""From a config to a setting, with a record of what was read."""

import json
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from addopt import datasets, graphs
from addopt.configs.digests import config_digests
from addopt.configs.inputs import Inputs, array_digest, sizes_of
from addopt.configs.metrics import metrics_of
from addopt.configs.objects import NO_DATA
from addopt.configs.problems import SharedKeys, chosen_problem, is_module
from addopt.configs.schema import Config, DatasetConfig, GraphConfig, typed
from addopt.configs.user_code import instantiate, method_of
from addopt.datasets.site_paths import Readers
from addopt.errors import InputError, require_choice, require_number
from addopt.graphs.generators import STAND_INS
from addopt.networks.links import LINKS, Links
from addopt.problems.checks import targets_of
from addopt.problems.estimators import ESTIMATORS, Estimator
from addopt.problems.losses import LOSSES, Loss, suitable_loss
from addopt.problems.objective import Objective
from addopt.problems.problem import Problem, pooled_of
from addopt.resources import require_state_memory
from addopt.running.given import require_alpha
from addopt.running.plan import Plan
from addopt.running.setting import assemble
from addopt.storage.optima import solved_once
from addopt.storage.records import Digest
from addopt.team import ALONE, Team


def checked(values: dict[str, Any]) -> Config:
    config = typed(Config, values)
    require_alpha(config.alpha)
    require_choice("engine", config.engine, ["local", "mpi"])
    require_number("checkpoint_seconds", config.checkpoint_seconds, "[0, inf]")
    return config


def build(config: Config, shared: Path | None = None, team: Team = ALONE) -> Inputs:
    """`shared` is a folder in which the runs of a sweep leave their optima for each other."""
    metrics = metrics_of(config.metrics, config.objective_gap)
    plan = Plan(config.iterations, config.tolerance, config.epochs, config.record_every, metrics)
    method = method_of(config.algo)
    links = instantiate("network", config.network, LINKS, Links)
    estimator = instantiate("estimator", config.estimator, ESTIMATORS, Estimator)
    chosen, shared_keys = chosen_problem(config.problem)
    graph = _graph(config.graph, config.seed)
    problem, digests = _problem(config, graph, chosen, shared_keys, team)
    if shared and (pooled := pooled_of(problem)):
        name = json.dumps([config.problem, repr(digests.get("problem"))]).encode()
        key = array_digest(chain([np.frombuffer(name, np.uint8)], pooled.contents()))
        problem.optimum = solved_once(shared, key.sha256, lambda: problem.optimum)
    setting = assemble(
        graph,
        problem,
        method,
        links,
        config.schedule,
        config.start,
        config.seed,
        estimator,
        config.alpha,
    )
    sizes = sizes_of(graph, problem)
    return Inputs(
        setting, config.alpha, plan, sizes, digests, config.plot, config.checkpoint_seconds
    )


def _problem(
    config: Config, graph: graphs.Graph, chosen: Any, shared: SharedKeys, team: Team
) -> tuple[Problem, dict[str, Digest]]:
    """Each change lets go of the data before it, so that at most two copies exist at once."""
    if isinstance(chosen, Objective):
        if config.dataset not in (DatasetConfig("paper"), DatasetConfig(NO_DATA)):
            raise InputError(
                f"{type(chosen).__name__} is an objective of its own, and takes no data set. "
                "Drop the dataset keys."
            )
        problem = Problem.from_objective(chosen, graph, **vars(shared))
        return problem, config_digests(config, graph, None, team)
    keys = config.dataset
    data = _dataset(keys, graph, config.problem["name"], config.seed, team)
    digests = config_digests(config, graph, data, team)
    # Before scaling, which allocates a number per feature.
    require_state_memory(graph.n, data.features.shape[1], f"{keys.path}: " if keys.path else "")
    if keys.keep_classes:
        data = data.with_classes(keys.keep_classes)
    if keys.test_fraction:
        if keys.test_path:
            raise InputError(
                "dataset.test_fraction contradicts dataset.test_path. Drop one of them."
            )
        data = data.with_test_fraction(keys.test_fraction, config.seed)
    if keys.standardize:
        data = data.standardized()
    if keys.unit_rows:
        data = data.with_unit_rows()
    if keys.intercept:
        data = data.with_intercept()
    if is_module(chosen):
        from addopt.problems.torch_model import seeded_module

        outputs = targets_of(LOSSES[suitable_loss(data.labels)](), data.labels).shape[1]
        chosen = seeded_module(chosen, data.features.shape[1], outputs, config.seed)
    problem = data.problem(
        graph,
        **{"loss" if isinstance(chosen, str | Loss) else "model": chosen},
        **vars(shared),
        partition=keys.partition,
        concentration=keys.concentration,
        seed=config.seed,
    )
    return problem, digests


def _graph(config: GraphConfig, seed: int) -> graphs.Graph:
    reading = ("format", "transpose", "undirected", "use_weights", "variable", "columns", "header")
    keys = {key: getattr(config, key) for key in reading}
    match config.name:
        case "file":
            return graphs.read(
                config.path,
                largest_component=config.largest_component,
                push_weights=config.push_weights,
                pull_weights=config.pull_weights,
                **keys,
            )
        case "sequence":
            return graphs.read_sequence(config.paths, **keys)
        case "random":
            graph = graphs.random(config.n, config.edges, seed)
        case "geometric":
            graph = graphs.geometric(config.n, config.radius, seed)
        case "ring" | "exponential" | "one_peer" | "complete":
            graph = getattr(graphs, config.name)(config.n)
        case _:
            require_choice("graph", config.name, STAND_INS)
            graph = graphs.stand_in(config.name)
    return graph.undirected() if config.undirected else graph


def _dataset(
    config: DatasetConfig, graph: graphs.Graph, loss: str, seed: int, team: Team
) -> datasets.Dataset:
    match config.name:
        case "file":
            if config.path is None:
                raise InputError("dataset=file needs dataset.path=FILE.")
            return datasets.read(
                config.path,
                label=config.label,
                agent_column=config.agent_column,
                ignore=config.ignore,
                header=config.header,
                decimal=config.decimal,
                sheet=config.sheet,
                labels_path=config.labels_path,
                test_path=config.test_path,
                test_labels_path=config.test_labels_path,
                variable=config.variable,
                transpose=config.transpose,
                categorical=config.categorical,
                missing=config.missing,
                graph=Readers(graph, team, None if config.keep_classes else loss),
            )
        case "openml":
            if config.id is None:
                raise InputError("dataset=openml needs dataset.id, such as dataset.id=mnist_784.")
            return datasets.openml(
                config.id,
                config.version,
                categorical=config.categorical,
                missing=config.missing,
                ignore=config.ignore,
            )
        case "synthetic":
            return datasets.synthetic(
                graph.n,
                config.samples,
                config.features,
                loss=loss if loss in LOSSES else "logistic",
                classes=config.classes,
                density=config.density,
                seed=seed,
            )
        case "paper":
            return datasets.paper(graph.n)
    return datasets.bundled(config.name)

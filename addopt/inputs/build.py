"""From a config to a setting, with a record of what was read."""

import hashlib
import json
from dataclasses import asdict, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from addopt import datasets, graphs
from addopt.communicator import SINGLE_PROCESS, Communicator
from addopt.datasets.agent_paths import Readers
from addopt.errors import InputError, require_choice
from addopt.graphs.generators import STAND_INS
from addopt.graphs.networkx_generators import generated
from addopt.inputs.digests import config_digests
from addopt.inputs.identity import Identity, length_of
from addopt.inputs.metrics import metrics_of
from addopt.inputs.problems import chosen_problem, model_of
from addopt.inputs.run_inputs import (
    Inputs,
    array_digest,
    gradient_digests,
    graph_digest,
    search_with_seed,
    sizes_of,
)
from addopt.inputs.user_code import instantiate, links_of, method_of, schedule_spec
from addopt.keys.catalogue import NO_DATA
from addopt.keys.conversion import typed
from addopt.keys.declarations import declared_keys, require_valid
from addopt.keys.schema import Config, DatasetConfig, GraphConfig, ProblemKeys
from addopt.networks.links import with_loss_rates
from addopt.problems.checks import targets_of
from addopt.problems.estimators import ESTIMATORS, Estimator
from addopt.problems.losses import LOSSES, Loss, suitable_loss
from addopt.problems.objective import Objective
from addopt.problems.problem import Problem, pooled_of
from addopt.resources import require_state_memory
from addopt.running.plan import Plan
from addopt.running.schedules import schedule_of
from addopt.running.setting import assemble
from addopt.running.step_size import require_alpha
from addopt.storage.records import Digest
from addopt.storage.shared import searched_once, solved_once
from addopt.tuning.step_size_choice import Choice
from addopt.tuning.trials import Tell


def checked(values: dict[str, Any]) -> Config:
    config = typed(Config, values)
    require_alpha(config.alpha)
    for part, prefix in ((config, ""), (config.graph, "graph."), (config.dataset, "dataset.")):
        require_valid(part, prefix)
    require_valid(config.tuning, "tuning.")
    return config


def build(
    config: Config, shared: Path | None = None, communicator: Communicator = SINGLE_PROCESS
) -> Inputs:
    """Make all that a run needs from its config.

    `shared` is a folder in which the runs of a sweep leave optima and searches for each other.
    """
    metrics = metrics_of(config.metrics, config.objective_gap)
    plan = Plan(
        config.iterations,
        config.tolerance,
        config.epochs,
        config.record_every,
        metrics,
        config.clock.limit,
        config.tuning.metric,
    )
    method = method_of(config.algo)
    schedule = schedule_of(
        schedule_spec(config.schedule),
        method.schedule,
        asdict(config.decay),
        config.warmup,
        bool(config.epochs),
    )
    links = links_of(config.network)
    estimator = instantiate("estimator", config.estimator, ESTIMATORS, Estimator)
    chosen, shared_keys = chosen_problem(config.problem)
    graph = graph_of(config)
    links = with_loss_rates(links, graph, config.graph.transpose, config.graph.undirected)
    problem, digests = _problem(config, graph, chosen, shared_keys, communicator)
    pooled = pooled_of(problem) if shared else None
    if shared and pooled:
        name = json.dumps([config.problem, repr(digests.get("problem"))]).encode()
        key = array_digest(chain([np.frombuffer(name, np.uint8)], pooled.contents()))
        problem.optimum = solved_once(shared, key.sha256, lambda: problem.optimum)
    setting = assemble(
        graph,
        problem,
        method,
        links,
        schedule,
        config.start,
        config.seed,
        estimator,
        config.alpha,
        communicator,
        config.measure_at,
        config.monitor,
        asdict(config.clock),
    )
    sizes, digests = sizes_of(setting, problem), digests | gradient_digests(setting)
    inputs = Inputs(setting, plan, sizes, digests, config.plot, config.checkpoint_seconds)
    if config.tuning.seed is None:
        return inputs
    return replace(inputs, search=partial(_search, config, graph, digests, shared, communicator))


def _search(
    config: Config,
    graph: graphs.Graph,
    digests: dict[str, Digest],
    shared: Path | None,
    communicator: Communicator,
    tell: Tell | None,
) -> Choice:
    """Tune with tuning.seed on the run's own graph, unless another run of the sweep has done so."""
    assert config.tuning.seed is not None
    tuned_on = replace(config, seed=config.tuning.seed, tuning=replace(config.tuning, seed=None))

    def search() -> dict[str, Any]:
        own_graph = replace(config.graph, seed=_graph_seed(config))
        inputs = build(replace(tuned_on, graph=own_graph), shared, communicator)
        return asdict(search_with_seed(inputs.setting, inputs.plan, tell))

    values = asdict(tuned_on)
    name = f"{Identity.of(values, digests).digest}{length_of(values)}{graph_digest(graph).sha256}"
    key = hashlib.sha256(name.encode()).hexdigest()
    return Choice(**searched_once(shared, key, search) if shared else search())


def _problem(
    config: Config,
    graph: graphs.Graph,
    chosen: Any,
    shared: ProblemKeys,
    communicator: Communicator,
) -> tuple[Problem, dict[str, Digest]]:
    """Read and prepare the data, and make the problem.

    Each change lets go of the data before it, so that at most two copies exist at once.
    """
    keys = config.dataset
    seed = config.seed if keys.seed is None else keys.seed
    if isinstance(chosen, Objective):
        if replace(keys, seed=None) not in (DatasetConfig("paper"), DatasetConfig(NO_DATA)):
            raise InputError(
                f"{type(chosen).__name__} is an objective of its own, and takes no data set. "
                "Drop the dataset keys."
            )
        problem = Problem.from_objective(chosen, graph, **vars(shared), seed=seed)
        return problem, config_digests(config, graph, None, communicator)
    data = _dataset(keys, graph, config.problem["name"], seed, communicator)
    digests = config_digests(config, graph, data, communicator)
    # Before scaling, which allocates a number per feature.
    require_state_memory(graph.n, data.features.shape[1], f"{keys.path}: " if keys.path else "")
    if keys.keep_classes:
        data = data.with_classes(keys.keep_classes)
    if keys.test_fraction:
        if keys.test_path:
            raise InputError(
                "dataset.test_fraction contradicts dataset.test_path. Drop one of them."
            )
        data = data.with_test_fraction(keys.test_fraction, seed)
    if keys.scale != 1:
        data = data.divided_by(keys.scale)
    if keys.standardize:
        data = data.standardized()
    if keys.intercept == "first":
        data = data.with_intercept()
    if keys.unit_rows:
        data = data.with_unit_rows()
    if keys.intercept is True:
        data = data.with_intercept()
    chosen = model_of(chosen, data.features.shape[1], partial(_outputs, data), config.seed)
    problem = data.problem(
        graph,
        **{"loss" if isinstance(chosen, str | Loss) else "model": chosen},
        **vars(shared),
        partition=keys.partition,
        concentration=keys.concentration,
        shards=keys.shards,
        seed=seed,
    )
    return problem, digests


def _outputs(data: datasets.Dataset) -> int:
    return int(targets_of(LOSSES[suitable_loss(data.labels)](), data.labels).shape[1])


def _keys_of_choice(config: GraphConfig | DatasetConfig) -> dict[str, Any]:
    """Pick the keys that only some choices have. They are its function's arguments."""
    kind: type = type(config)
    declared = declared_keys(kind)
    return {
        name: getattr(config, name) for name, key in declared.items() if config.name in key.only
    }


def graph_of(config: Config) -> graphs.Graph:
    return _graph(config.graph, _graph_seed(config))


def _graph_seed(config: Config) -> int:
    return config.seed if config.graph.seed is None else config.graph.seed


def _graph(config: GraphConfig, seed: int) -> graphs.Graph:
    keys = _keys_of_choice(config)
    match config.name:
        case "file":
            return graphs.read(**keys, undirected=config.undirected)
        case "sequence":
            return graphs.read_sequence(**keys, undirected=config.undirected)
        case "random":
            graph = graphs.random(**keys, seed=seed)
        case "geometric":
            graph = graphs.geometric(**keys, seed=seed)
        case "networkx":
            graph = generated(**keys, seed=seed)
        case "ring" | "exponential" | "one_peer" | "complete" | "star" | "grid" | "tree":
            graph = getattr(graphs, config.name)(**keys)
        case _:
            require_choice("graph", config.name, STAND_INS)
            graph = graphs.stand_in(config.name)
    return graph.undirected() if config.undirected else graph


def _dataset(
    config: DatasetConfig, graph: graphs.Graph, loss: str, seed: int, communicator: Communicator
) -> datasets.Dataset:
    keys = _keys_of_choice(config)
    match config.name:
        case "file":
            if config.path is None:
                raise InputError("dataset=file needs dataset.path=FILE.")
            readers = Readers(graph, communicator, None if config.keep_classes else loss)
            return datasets.read(**keys, graph=readers)
        case "openml":
            if config.id is None:
                raise InputError("dataset=openml needs dataset.id, such as dataset.id=mnist_784.")
            return datasets.openml(**keys)
        case "synthetic":
            loss = loss if loss in LOSSES else "logistic"
            return datasets.synthetic(graph.n, **keys, loss=loss, seed=seed)
        case "paper":
            return datasets.paper(graph.n)
    return datasets.bundled(config.name)

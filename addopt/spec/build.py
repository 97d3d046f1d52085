"""From a spec to its setting."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from addopt import datasets, graphs
from addopt.arrays import Array
from addopt.communicator import SINGLE_PROCESS, Communicator
from addopt.datasets.agent_paths import Readers
from addopt.declarations import declared_keys, require_valid
from addopt.errors import InputError, require_choice
from addopt.graphs import networkx_generators
from addopt.graphs.generators import STAND_INS
from addopt.keys.catalogue import FROM_PYTHON, NO_DATA
from addopt.keys.conversion import typed
from addopt.keys.schema import DatasetConfig, GraphConfig, Part
from addopt.limits import require_state_memory
from addopt.networks.links import faulty_agents, with_loss_rates
from addopt.problems.checks import targets_of
from addopt.problems.estimators import ESTIMATORS, Estimator
from addopt.problems.losses import LOSSES, Loss, suitable_loss
from addopt.problems.objective import Objective
from addopt.problems.problem import Problem, pooled_of, without_agents
from addopt.running.schedules import schedule_of
from addopt.running.setting import Setting, assemble
from addopt.spec.digests import Input, array_digest, graph_digest
from addopt.spec.problems import chosen_problem, model_of
from addopt.spec.run_spec import RunSpec
from addopt.spec.sizes import Sizes, sizes_of
from addopt.spec.user_code import instantiate, links_of, load_function, method_of

START_GRADIENTS = "objective's gradient at the start"

Keys = TypeVar("Keys", GraphConfig, DatasetConfig)
# It takes a digest of the data and a function that solves for their optimum, and returns that.
SharedOptimum = Callable[[str, Callable[[], Array]], Array]


def build(
    spec: RunSpec, communicator: Communicator = SINGLE_PROCESS, shared: SharedOptimum | None = None
) -> tuple[Setting, Sizes, dict[str, Input]]:
    """Make the setting of a `checked` spec, with its sizes and digests of what was generated."""
    given = spec.objects
    method = method_of(spec.algo, given.get("algo"))
    is_named = "schedule" not in given and ":" in str(spec.schedule)
    schedule = schedule_of(
        load_function("schedule", str(spec.schedule)) if is_named else spec.given("schedule"),
        method.schedule,
        asdict(spec.decay),
        spec.warmup,
        bool(spec.epochs),
    )
    links = links_of(spec.network, given.get("network"))
    estimator = instantiate(
        "estimator", spec.estimator, ESTIMATORS, Estimator, given.get("estimator")
    )
    graph, keys = graph_of(spec), spec.graph.keys
    links = with_loss_rates(
        links, graph, keys.get("transpose", False), keys.get("undirected", False)
    )
    generated = {}
    if "graph" not in given and not keys.get("path"):
        generated["graph"] = Input(graph_digest(graph), "graph")
    problem = given.get("problem")
    if not isinstance(problem, Problem):
        problem = _problem(spec, graph, communicator, generated)
    is_own = problem is given.get("problem")
    rest = without_agents(problem, faulty_agents(links, graph)) if shared and not is_own else None
    pooled = rest and pooled_of(rest)
    if shared and rest and pooled:
        rest.optimum = shared(array_digest(pooled.contents()), lambda: rest.optimum)
    setting = assemble(
        graph,
        problem,
        method,
        links,
        schedule,
        spec.given("start"),
        spec.seed,
        estimator,
        spec.given("alpha"),
        communicator,
        spec.measure_at,
        spec.monitor,
        asdict(spec.clock),
    )
    if setting.start_gradients is not None:
        generated[START_GRADIENTS] = Input(_rounded_digest(setting.start_gradients), "problem")
    return setting, sizes_of(setting, problem), generated


def _rounded_digest(G: Array) -> str:
    """Digest what a user's objective does, since its code may draw other numbers each time."""
    size = abs(G).max() or 1.0
    # Eight digits stay the same on a machine that rounds otherwise. Adding 0 removes -0.
    return array_digest([np.round(G / size, 8) + 0.0, np.array([float(f"{size:.8g}")])])


def _problem(
    spec: RunSpec, graph: graphs.Graph, communicator: Communicator, generated: dict[str, Input]
) -> Problem:
    """Read and prepare the data, and make the problem. `generated` gains the data's digest.

    Each change lets go of the data before it, so that at most two copies exist at once.
    """
    chosen, shared = chosen_problem(spec.problem, spec.objects.get("problem"))
    keys = _checked(DatasetConfig, spec.dataset, "dataset.")
    seed = spec.seed if keys.seed is None else keys.seed
    if isinstance(chosen, Objective):
        if replace(keys, seed=None) not in (DatasetConfig("paper"), DatasetConfig(NO_DATA)):
            raise InputError(
                f"{type(chosen).__name__} is an objective of its own, and takes no data set. "
                "Drop the dataset keys."
            )
        return Problem.from_objective(chosen, graph, **vars(shared), seed=seed)
    data = spec.objects.get("dataset")
    if data is None:
        data = _dataset(keys, graph, spec.problem.name, seed, communicator)
        if keys.path is None:
            generated["dataset"] = Input(array_digest([data.features, data.labels]), "dataset")
    # Before scaling, which allocates a number per feature.
    require_state_memory(graph.n, data.features.shape[1], f"{keys.path}: " if keys.path else "")
    if keys.keep_classes:
        data = data.with_classes(keys.keep_classes)
    if keys.task:
        data = replace(data, task=keys.task)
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
    chosen = model_of(chosen, data.features.shape[1], partial(_outputs, data), spec.seed)
    return data.problem(
        graph,
        **{"loss" if isinstance(chosen, str | Loss) else "model": chosen},
        **vars(shared),
        partition=keys.partition,
        concentration=keys.concentration,
        shards=keys.shards,
        seed=seed,
    )


def _outputs(data: datasets.Dataset) -> int:
    return int(targets_of(LOSSES[suitable_loss(data.labels, data.task)](), data.labels).shape[1])


def _keys_of_choice(config: GraphConfig | DatasetConfig) -> dict[str, Any]:
    """Pick the keys that only some choices have. They are its function's arguments."""
    kind: type = type(config)
    declared = declared_keys(kind)
    return {
        name: getattr(config, name) for name, key in declared.items() if config.name in key.only
    }


def _checked(kind: type[Keys], part: Part, prefix: str) -> Keys:
    """Check the keys of a graph or a data set. Those that describe an object choose nothing."""
    config = part.config
    if part.name == FROM_PYTHON:
        config = {name: value for name, value in config.items() if name not in ("rows", "features")}
    keys = typed(kind, config, prefix)
    require_valid(keys, prefix)
    return keys


def graph_seed(spec: RunSpec) -> int:
    seed = spec.graph.keys.get("seed")
    return spec.seed if seed is None else seed


def graph_of(spec: RunSpec) -> graphs.Graph:
    if "graph" in spec.objects:
        return spec.objects["graph"]
    config, seed = _checked(GraphConfig, spec.graph, "graph."), graph_seed(spec)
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
            graph = networkx_generators.generated(**keys, seed=seed)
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

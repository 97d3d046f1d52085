"""All that a run needs, ready to use, with a record of what it was made from."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from addopt.arrays import Matrix
from addopt.graphs.graph import Graph
from addopt.inputs.user_modules import snapshot
from addopt.problems.local_objectives import LocalObjectives, SampledObjectives
from addopt.problems.losses import LOSSES
from addopt.problems.problem import Problem, held_out_of, label_mapping_of, objectives_of, terms_of
from addopt.readers.paths import split_variable
from addopt.running.plan import Plan
from addopt.running.setting import Setting
from addopt.storage.records import Digest, Sizes
from addopt.tuning.step_size_choice import Choice, choose, makes_trials, tried_on_own_data
from addopt.tuning.trials import Tell

START_GRADIENTS = "objective's gradient at the start"

_DRAWN_AGENTS, _DRAWN_EDGES = 32, 200  # beyond these, a report's picture is a tangle
_MOST_COUNTS = 20_000  # of rows by agent and class, in a summary


@dataclass(frozen=True)
class Inputs:
    """A run's setting and plan, with the record of what they were made from."""

    setting: Setting
    plan: Plan
    sizes: Sizes
    digests: dict[str, Digest]
    plot: bool = False
    checkpoint_seconds: float = 10
    search: Callable[[Tell | None], Choice] | None = None  # in the setting of tuning.seed

    def choice(self, tell: Tell | None = None) -> Choice:
        """Settle the step size and the parameters. A proof is always one for this very setting."""
        setting = self.setting
        if not (self.search and makes_trials(setting)):
            return choose(setting, self.plan, tell)
        found = self.search(tell)
        if setting.communicator.count(int(found.data_digest != _data_digest(setting))):
            return tried_on_own_data(found, setting, self.plan, tell)
        return found


def search_with_seed(setting: Setting, plan: Plan, tell: Tell | None) -> Choice:
    """Tune in the setting of tuning.seed."""
    choice = choose(setting, plan, tell)
    basis = choice.basis and f"{choice.basis}, with seed {setting.seed}"
    return replace(choice, basis=basis, data_digest=_data_digest(setting))


def _data_digest(setting: Setting) -> str:
    gradients = [] if setting.start_gradients is None else [setting.start_gradients]
    return array_digest([*setting.objectives.contents(), *gradients]).sha256


def file_digest(path: str | Path) -> Digest:
    source = snapshot().get(Path(path))
    if source is not None:  # these are the bytes that are run
        return Digest(str(path), hashlib.sha256(source).hexdigest())
    with split_variable(path)[0].open("rb") as file:
        return Digest(str(path), hashlib.file_digest(file, "sha256").hexdigest())


def array_digest(arrays: Iterable[Matrix]) -> Digest:
    digest = hashlib.sha256()
    for C in arrays:
        parts = [C] if isinstance(C, np.ndarray) else [C.data, C.indices, C.indptr]
        for part in parts:
            digest.update(np.ascontiguousarray(part).data)
    return Digest(None, digest.hexdigest())


def graph_digest(graph: Graph) -> Digest:
    weights = [] if graph.given_weights is None else [graph.given_weights]
    layers = (graph_digest(layer).sha256.encode() for layer in graph.pair or graph.phases)
    others = [np.frombuffer(digest, np.uint8) for digest in layers]
    return array_digest([graph.senders, graph.receivers, *weights, *others])


def gradient_digests(setting: Setting) -> dict[str, Digest]:
    """Digest what a user's objective does, since its code may draw other numbers each time."""
    G = setting.start_gradients
    if G is None:
        return {}
    size = abs(G).max() or 1.0
    # Eight digits stay the same on a machine that rounds otherwise. Adding 0 removes -0.
    numbers = [np.round(G / size, 8) + 0.0, np.array([float(f"{size:.8g}")])]
    return {START_GRADIENTS: array_digest(numbers)}


def sizes_of(setting: Setting, problem: Problem) -> Sizes:
    graph = setting.graph
    objectives, mapping = objectives_of(problem), label_mapping_of(problem)
    terms = terms_of(problem)
    kind = type(objectives.definition if problem.loss is None else problem.loss)
    weights = {"nonconvex": terms.nonconvex, "l1": terms.l1}
    described = [f"{name} = {weight:g}" for name, weight in weights.items() if weight]
    if terms.bounds:
        described.append(f"bounds {terms.bounds[0].min():g} to {terms.bounds[1].max():g}")
    held_out = held_out_of(problem)
    return Sizes(
        nodes=graph.n,
        edges=graph.edges,
        graph_notes=list(graph.notes),
        rows=objectives.size.rows,
        features=objectives.traits.features,
        classes=len(mapping) if mapping else None,
        label_mapping=mapping,
        dataset_notes=list(problem.notes),
        loss=next((name for name, known in LOSSES.items() if known is kind), kind.__name__),
        beta=problem.beta,
        smallest_share=int(objectives.size.counts.min()),
        largest_share=int(objectives.size.counts.max()),
        empty_shares=int(np.sum(objectives.size.counts == 0)),
        held_out_rows=held_out.size.rows if held_out else 0,
        reduction=problem.reduction,
        unknowns=problem.dimension,
        model=objectives.traits.model_name,
        terms=described,
        start_notes=list(setting.start_notes),
        edge_list=_edge_list(graph),
        rows_by_class=_rows_by_class(objectives, graph.n),
    )


def _rows_by_class(objectives: LocalObjectives, n: int) -> list[list[int]] | None:
    if isinstance(objectives, SampledObjectives) and n * objectives.output_count <= _MOST_COUNTS:
        return objectives.rows_by_class()
    return None


def _edge_list(graph: Graph) -> list[list[str]] | None:
    if not (graph.n <= _DRAWN_AGENTS and 0 < graph.edges <= _DRAWN_EDGES):
        return None
    pairs = zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True)
    return [[str(graph.names[u]), str(graph.names[v])] for u, v in pairs]

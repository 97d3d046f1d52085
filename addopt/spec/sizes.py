"""The sizes of what a run has read, as its summary stores them."""

from dataclasses import dataclass, field

import numpy as np

from addopt.graphs.graph import Graph
from addopt.problems.local_objectives import LocalObjectives, SampledObjectives
from addopt.problems.losses import LOSSES
from addopt.problems.problem import Problem, held_out_of, label_mapping_of, objectives_of, terms_of
from addopt.running.setting import Setting

_DRAWN_AGENTS, _DRAWN_EDGES = 32, 200  # beyond these, a report's picture is a tangle
_MOST_COUNTS = 20_000  # of rows by agent and class, in a summary


@dataclass(frozen=True)
class Sizes:
    """The sizes of what was read, and notes on what was dropped on the way."""

    nodes: int
    edges: int
    graph_notes: list[str]
    rows: int
    features: int  # 0 for an objective that has no samples
    classes: int | None
    label_mapping: dict[str, int] | None
    dataset_notes: list[str]
    loss: str
    beta: float
    smallest_share: int
    largest_share: int
    empty_shares: int
    held_out_rows: int = 0
    reduction: str = "sum"
    unknowns: int | None = None
    model: str | None = None  # if it is not linear
    terms: list[str] = field(default_factory=list)  # beside the ridge term
    edge_list: list[list[str]] | None = None  # sender and receiver, if the graph is small
    rows_by_class: list[list[int]] | None = None  # a row per agent, in the order of the classes
    start_notes: list[str] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        parts = {"Graph": self.graph_notes, "Start": self.start_notes, "Data": self.dataset_notes}
        return [f"{title}: {note}" for title, notes in parts.items() for note in notes]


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

"""A run's setting in words, for the terminal and for a report."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from addopt.errors import counted, some_of
from addopt.keys.schema import Hardware, Part
from addopt.runs.run import Run
from addopt.spec.run_spec import RunSpec
from addopt.spec.sizes import Sizes

_CLOCK_FACTS = {
    "straggler": "the last agent takes {:g} times as long",
    "jitter": "jitter of {:g}",
    "latency": "latency of {:g} s",
    "bandwidth": "{:g} bits per second",
    "asynchronous": "asynchronous, so an iteration is n steps of any agents",
}


class Fact(NamedTuple):
    title: str
    text: str
    notes: list[str]  # what was dropped or assumed


def facts_of(spec: RunSpec, read: Sizes) -> list[Fact]:
    """Describe the graph, any data, the problem, and the model if it is not linear."""
    graph = f"{_name(spec.graph)}: {counted(read.nodes, 'node')}, {counted(read.edges, 'edge')}"
    facts = [Fact("Graph", graph, read.graph_notes)]
    if read.start_notes:
        facts.append(Fact("Start", Path(spec.start).name, read.start_notes))
    problem = [read.loss]
    if read.reduction == "mean":
        problem.append("mean of the losses")
    if read.features or read.beta:
        problem.append(f"beta = {read.beta:g}")
    problem += read.terms
    unknowns = counted(read.unknowns or 0, "unknown")
    if not read.features:
        return [*facts, Fact("Problem", f"{', '.join(problem)}; {unknowns}", [])]
    sizes = " to ".join(dict.fromkeys(f"{m:,}" for m in (read.smallest_share, read.largest_share)))
    empty = f"; {counted(read.empty_shares, 'agent')} with none" if read.empty_shares else ""
    facts.append(Fact("Data", f"{_name(spec.dataset)}: {_data(read)}", read.dataset_notes))
    facts.append(Fact("Problem", f"{', '.join(problem)}; {sizes} rows per agent{empty}", []))
    if read.model:
        model = f"{read.model} with {unknowns}"
        if spec.start == "zeros":
            model += ", from a seeded start common to all agents"
        facts.append(Fact("Model", model, []))
    return facts


def clock_facts(spec: RunSpec) -> list[Fact]:
    """Describe the clock, if one is set."""
    clock = vars(spec.clock)
    seconds = clock["gradient"]
    if isinstance(seconds, list | tuple | str):
        facts = ["each agent has its own time per sample gradient"]
    else:
        facts = [f"{seconds:g} s per sample gradient"] if seconds else []
    for key, text in _CLOCK_FACTS.items():
        if clock[key] != getattr(Hardware, key):
            facts.append(text.format(clock[key]))
    return [Fact("Clock", "; ".join(facts), [])] if facts else []


def sizes_of_runs(runs: Sequence[Run]) -> list[Sizes]:
    """List what the runs have read. One that failed at once has read nothing."""
    return [run.read for run in runs if run.read]


def _name(part: Part) -> str:
    return Path(part.keys["path"]).name if part.keys.get("path") else part.name


def _data(read: Sizes) -> str:
    data = [counted(read.rows, "row"), counted(read.features, "feature")]
    if read.held_out_rows:
        data[0] += f" and {read.held_out_rows:,} held out"
    mapping = read.label_mapping
    if mapping:
        pairs = [f"{label} as {code:+d}" for label, code in mapping.items()]
        named = some_of(pairs if read.loss == "logistic" else list(mapping), 10)
        data.append(f"{len(mapping)} classes ({named})")
    return ", ".join(data)

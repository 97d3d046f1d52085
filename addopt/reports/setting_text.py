"""A run's setting in words, for the terminal and for a report."""

from pathlib import Path
from typing import Any, NamedTuple

from addopt.errors import counted, some_of
from addopt.keys.schema import Hardware
from addopt.storage.records import Sizes

_CLOCK_FACTS = {
    "straggler": "the last agent takes {:g} times as long",
    "jitter": "jitter of {:g}",
    "latency": "latency of {:g} s",
    "bandwidth": "{:g} bits per second",
    "asynchronous": "asynchronous, so an iteration is n steps of any agents",
}


class Part(NamedTuple):
    title: str
    text: str
    notes: list[str]  # what was dropped or assumed


def parts_of(config: dict[str, Any], read: Sizes) -> list[Part]:
    """Describe the graph, any data, the problem, and the model if it is not linear."""
    graph = (
        f"{_name(config['graph'])}: {counted(read.nodes, 'node')}, {counted(read.edges, 'edge')}"
    )
    parts = [Part("Graph", graph, read.graph_notes)]
    if read.start_notes:
        parts.append(Part("Start", Path(config["start"]).name, read.start_notes))
    problem = [read.loss]
    if read.reduction == "mean":
        problem.append("mean of the losses")
    if read.features or read.beta:
        problem.append(f"beta = {read.beta:g}")
    problem += read.terms
    unknowns = counted(read.unknowns or 0, "unknown")
    if not read.features:
        return [*parts, Part("Problem", f"{', '.join(problem)}; {unknowns}", [])]
    sizes = " to ".join(dict.fromkeys(f"{m:,}" for m in (read.smallest_share, read.largest_share)))
    empty = f"; {counted(read.empty_shares, 'agent')} with none" if read.empty_shares else ""
    parts.append(Part("Data", f"{_name(config['dataset'])}: {_data(read)}", read.dataset_notes))
    parts.append(Part("Problem", f"{', '.join(problem)}; {sizes} rows per agent{empty}", []))
    if read.model:
        model = f"{read.model} with {unknowns}"
        if config["start"] == "zeros":
            model += ", from a seeded start common to all agents"
        parts.append(Part("Model", model, []))
    return parts


def clock_parts(config: dict[str, Any]) -> list[Part]:
    """Describe the clock, if one is set."""
    clock = config.get("clock", {})
    seconds = clock.get("gradient")
    if isinstance(seconds, list | tuple | str):
        facts = ["each agent has its own time per sample gradient"]
    else:
        facts = [f"{seconds:g} s per sample gradient"] if seconds else []
    for key, text in _CLOCK_FACTS.items():
        if clock.get(key, getattr(Hardware, key)) != getattr(Hardware, key):
            facts.append(text.format(clock[key]))
    return [Part("Clock", "; ".join(facts), [])] if facts else []


def _name(group: dict[str, Any]) -> str:
    return Path(group["path"]).name if group.get("path") else group["name"]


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

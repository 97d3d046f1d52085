"""What the readers guessed up to format 4, as the keys that say it now."""

import glob
import json
import os
import re
from ast import literal_eval
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from addopt import datasets, graphs
from addopt.datasets.agent_paths import AGENT
from addopt.errors import InputError
from addopt.keys.catalogue import all_keys
from addopt.problems.losses import suitable_loss
from addopt.readers.paths import is_file
from addopt.readers.records import ALLOWANCES

Keys = dict[str, Any]

_NOT_OF_READING = ("fingerprint", "seed")
_TASKS = {"softmax": "classification", "least_squares": "regression"}
# The keys of a graph that each of these notes stands for.
_GRAPH_NOTES: dict[str, Keys] = {
    "an adjacency list": {"format": "adjlist"},
    "an adjacency matrix": {"format": "matrix"},
    "dropped the first column, which numbers": {"columns": [1, 2]},
    "the first line holds counts": {"header": True},
    "warning: kept .* (0 in column|weight 0)": {"keep_zeros": True},
    ".* of weight 0 taken as no edge": {"keep_zeros": False},
    "a graph for each index of the first": {"axis": "first"},
    "a graph for each index of the last": {"axis": "last"},
}


def state_guesses(configs: Iterable[Keys], folder: Path) -> None:
    """Add keys to each config whose files today's readers would refuse, or read otherwise.

    The runs in the folder have noted what was read. A config that needs no key stays as it is, so
    that a study still finds its run.
    """
    stored = cache(lambda: _sizes_in(folder))
    for config in configs:
        for group in _reading_groups(config):
            keys, read = config[group], stored().get(_reading(config, group))
            if read is None:
                continue
            follows_labels = config["problem"]["name"] == "auto" or bool(read.get("model"))
            if not _is_read_alike(group, json.dumps([keys, read, follows_labels]), _stamp(keys)):
                keys |= (_graph_guesses if group == "graph" else _data_guesses)(keys, read)


def _reading_groups(config: Keys) -> list[str]:
    chosen = {group: (config.get(group) or {}).get("name") for group in ("graph", "dataset")}
    return [group for group, name in chosen.items() if name in ("file", "sequence", "openml")]


def _reading(config: Keys, group: str) -> str:
    """Name what a run read, in the same way in each stored file, whose paths start elsewhere."""
    keys = {key: value for key, value in config[group].items() if key not in _NOT_OF_READING}
    text = json.dumps([keys, config["problem"]["name"]], sort_keys=True)
    return re.sub(r'"[^"]*[/\\]', '"', text)


def _sizes_in(folder: Path) -> dict[str, Keys]:
    found = {}
    for path in folder.rglob("origin.json"):
        with suppress(OSError, ValueError, KeyError, TypeError):  # whoever needs it will say so
            origin = json.loads(path.read_bytes())
            for group in _reading_groups(origin["config"]):
                found[_reading(origin["config"], group)] = origin["read"]
    return found


def _stamp(keys: Keys) -> float:
    with suppress(OSError, TypeError):
        return os.path.getmtime(keys.get("path"))  # type: ignore[arg-type]
    return 0


@lru_cache(64)  # the runs of a sweep read the same files
def _is_read_alike(group: str, facts: str, last_change: float) -> bool:
    keys, read, follows_labels = json.loads(facts)
    own = {k: v for k, v in keys.items() if _is_of_reader(f"{group}.{k}", keys["name"])}
    try:
        if group == "graph":
            if keys.get("path") and not is_file(keys["path"]):  # where it is, a refusal will say
                return True
            reader: Any = graphs.read if keys["name"] == "file" else graphs.read_sequence
            graph = reader(**own, undirected=keys.get("undirected", False))
            return (graph.n, graph.edges) == (read["nodes"], read["edges"])
        if keys["name"] == "openml":
            return not (follows_labels and read["loss"] == "least_squares")
        data = datasets.read(**{key: _of_one_agent(value) for key, value in own.items()})
        data = data.with_classes(keys["keep_classes"]) if keys.get("keep_classes") else data
        has_new_drop = any(note.endswith("which names the rows") for note in data.notes)
        loss = suitable_loss(data.labels, data.task) if follows_labels else read["loss"]
        return not has_new_drop and _TASKS.get(loss) == _TASKS.get(read["loss"])
    except InputError:
        return False


def _is_of_reader(key: str, choice: str) -> bool:
    return key in all_keys() and choice in all_keys()[key].only


def _of_one_agent(path: Any) -> Any:
    if not (isinstance(path, str) and AGENT in path):
        return path
    return min(filter(is_file, glob.glob(glob.escape(path).replace(AGENT, "*"))), default="")


def _graph_guesses(keys: Keys, read: Keys) -> Keys:
    found: Keys = {"format": "edges"} if keys.get("format", "auto") == "auto" else {}
    for pattern, meant in _GRAPH_NOTES.items():
        if any(re.match(pattern, note) for note in read["graph_notes"]):
            found |= meant
    return {"keep_zeros": True} | found


def _data_guesses(keys: Keys, read: Keys) -> Keys:
    found: Keys = {"task": _TASKS.get(read["loss"])}
    if keys["name"] == "openml":
        return found
    for note in read["dataset_notes"]:
        label = re.fullmatch(r"labels from column (.*)", note)
        if label and keys.get("label") is None:
            found.setdefault("label", literal_eval(label[1]))
        if note.startswith("warning: the agents are taken to be the first axis"):
            found["transpose"] = False
    return found | {"allow": list(ALLOWANCES)}

"""Bringing what an earlier release stored up to the current format, in memory.

A new key needs no entry here: `keys.catalogue.completed` fills in the keys that a config lacks.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from addopt.declarations import ARRAY
from addopt.errors import InputError
from addopt.keys.catalogue import all_keys
from addopt.keys.conversion import field_types
from addopt.keys.schema import RunKeys
from addopt.readers.paths import short

_OBJECTS = {"method": "algo", "objective": "problem", "loss": "problem", "compressor": "network"}


def upgrade(content: dict[str, Any], version: int, folder: Path) -> None:
    """Give a file in a folder, and each config in it, the meaning that it had when stored."""
    if version < 4:
        _to_format_4(content)
    if version < 5:
        _to_format_5(content, folder)
        _to_specs(content, version)


def configs_in(content: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for holder in (content, *content.get("runs", ())):
        yield holder.get("config") or holder


def _to_format_4(content: dict[str, Any]) -> None:
    for key in ("job", "files"):  # by these, sweeps and comparisons once knew their runs
        content.pop(key, None)
    for config in configs_in(content):
        network = config.get("network") or {}
        # 1.0 was a count of entries, and is now the fraction that keeps them all.
        if network.get("compress") in ("top", "random") and network.get("keep") == 1:
            network["keep"] = 1
        if isinstance(config.get("label"), str):  # a space kept a formula from being interpolated
            config["label"] = config["label"].replace("$ {", "${")
        for group in ("graph", "dataset"):  # the digests of the inputs say it better
            (config.get(group) or {}).pop("fingerprint", None)


def _to_format_5(content: dict[str, Any], folder: Path) -> None:
    if content.get("iterations") is not None and "status" in content:  # it is a summary
        has_optimum = content.get("optimum") is not None
        monitor = content.get("error_column") or ("residual" if has_optimum else "gradient_norm")
        error = content.setdefault("error", content.get("residual"))
        content |= {"error_column": monitor, "relative_monitor": error}
    networks = cache(lambda: _neural_networks_in(folder))
    for config in configs_in(content):
        network, problem = config.get("network") or {}, config.get("problem") or {}
        if network.get("compress") == "quantize" and network.get("bits") == 2:
            network["compress"] = "quantize_or_nearest"
        # A bare PyTorch module ran in double precision and in evaluation mode.
        if "target" in problem and "train" not in problem and problem["name"] in networks():
            problem |= {"dtype": "float64", "train": False}
            config["monitor"] = config.get("monitor") or "gradient_norm"


def _to_specs(content: dict[str, Any], version: int) -> None:
    """Give each run what its spec and its inputs have had since format 5."""
    for config in configs_in(content):
        if "problem" in config:
            metrics = config.get("metrics") or []
            metrics = re.findall(r"[^,\s][^,]*", metrics) if isinstance(metrics, str) else metrics
            gap = ["objective_gap"] * bool(config.pop("objective_gap", False))
            config["metrics"] = list(dict.fromkeys([*gap, *metrics]))
    for run in content.get(
        "runs", [content] if "written_by" in content or "algo" in content else []
    ):
        if "config" in run:
            _to_spec(run)
    if "inputs" in content:
        content["first_format"] = version
        for title, digest in content["inputs"].items():
            digest.setdefault("owner", _owner_of(title))


def _to_spec(run: dict[str, Any]) -> None:
    # A run that failed may have keys that do not exist, or none at all.
    config = {key: value for key, value in run["config"].items() if key in field_types(RunKeys)}
    run["config"] = config
    run["objects"] = ["graph", "dataset", "problem"] if run.get("written_by") == "python" else []
    problem = config.get("problem") or {}
    holders = {"start": config, "alpha": config, "problem.lower": problem, "problem.upper": problem}
    for key, holder in holders.items():  # an array from Python was named by its digest
        name = key.rpartition(".")[2]
        array = re.fullmatch(r"array ([0-9a-f]{8})", str(holder.get(name)))
        if array:
            holder[name] = ARRAY
            run["inputs"][key] = {"path": None, "sha256": array[1], "owner": key.partition(".")[0]}


def _owner_of(title: str) -> str:
    """Work out from its title which group or key an input belongs to."""
    if "metric" in title.partition(":")[0].split():
        return "metrics"
    if "'s " in title:  # as in "method's code or data"
        name = title.partition("'")[0]
        return _OBJECTS.get(name, name)
    title = re.split(r": | \d+$", title)[0]  # a file that is imported, or is one of a list
    owners = {key.file: name for name, key in all_keys().items() if key.file}
    return owners.get(title, title).partition(".")[0]


def refuse_unlisted_sweep(folder: Path) -> None:
    if (folder / "multirun.yaml").exists():
        raise InputError(
            f"{short(folder)} holds a sweep of an earlier format, which lists no runs. Give the "
            "same command again, with this folder as hydra.sweep.dir."
        )


def _neural_networks_in(folder: Path) -> set[str]:
    """Name the problems of a folder's runs that were neural networks. No config says that."""
    names = set()
    for path in folder.rglob("origin.json"):
        with suppress(OSError, ValueError, KeyError, TypeError):  # whoever needs it will say so
            origin = json.loads(path.read_bytes())
            if origin["read"]["model"]:
                names.add(origin["config"]["problem"]["name"])
    return names


def upgraded_checkpoint(arrays: dict[str, np.ndarray], version: int) -> dict[str, np.ndarray]:
    if version < 5:  # every call of a method that stated no exchanges counted as one
        arrays |= {"counts_every_call": np.array(True), "first_places": np.array([], str)}
    arrays.setdefault("calls", np.array(0))  # only a clock used them before format 4
    arrays.setdefault("bits_sent", 64 * arrays["counters"][3])  # format 2 counted whole floats
    if version >= 2:
        return arrays
    # Push-SAGA kept its table in its state. A user's method that does so still finds it there.
    if "state.table" in arrays and "state.total" in arrays:
        for name in ("table", "total"):
            arrays[f"gradient.saga.{name}"] = arrays[f"state.{name}"].copy()
    # Format 1 recorded every iteration, and kept no time.
    k, values, stride = int(arrays["counters"][0]), arrays.pop("trail"), int(arrays.pop("stride"))
    return arrays | {
        "trail.iteration": np.arange(len(values)) * stride,
        "trail.values": values,
        "trail.counters": np.array([stride, k + 1, k]),
        "seconds": np.array(0.0),
    }

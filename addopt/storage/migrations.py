"""Bringing what an earlier release stored up to the current format, in memory."""

from copy import deepcopy
from typing import Any

import numpy as np

# Keys that format 1 lacks, with the values that give its behaviour.
_NEW_KEYS: dict[str, Any] = {
    "estimator": {"name": "full"},
    "epochs": None,
    "record_every": None,
    "metrics": [],
    "problem": {"reduction": "sum", "nonconvex": 0.0, "l1": 0.0, "lower": None, "upper": None},
    "dataset": {"keep_classes": [], "test_fraction": None, "unit_rows": False},
}
_EITHER_ORDER = ("push_diging", "s_addopt", "push_saga", "push_pull", "abm", "abn", "frost", "sgp")
_DATA_FILE = ("labels_path", "test_path", "test_labels_path", "variable", "transpose")
# And those that only some choices of a group have. Format 2 may lack them too.
_NEW_CHOICE_KEYS: list[tuple[str, tuple[str, ...], dict[str, Any]]] = [
    ("algo", _EITHER_ORDER, {"atc": False}),
    (
        "graph",
        ("file",),
        {"columns": [], "header": None, "push_weights": None, "pull_weights": None},
    ),
    ("dataset", ("file",), dict.fromkeys([*_DATA_FILE, "categorical", "missing"])),
    ("dataset", ("openml",), {"ignore": []}),
    ("network", ("lossy",), {"burst": None}),
    ("network", ("ideal", "lossy", "delayed", "switching"), {"awake": 1.0, "rounds": 1}),
]


def upgraded_config(config: dict[str, Any], version: int) -> dict[str, Any]:
    """Fill in the keys that it lacks, so that it does not seem to differ from a newer one."""
    config = _filled(config, _NEW_KEYS if version < 2 else {})
    for group, choices, keys in _NEW_CHOICE_KEYS:
        if isinstance(chosen := config.get(group), dict) and chosen.get("name") in choices:
            config[group] = _filled(chosen, keys)
    return config


def _filled(values: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    values = dict(values)
    for key, default in deepcopy(defaults).items():
        if isinstance(values.setdefault(key, default), dict):
            values[key] = _filled(values[key], default)
    return values


def upgraded_checkpoint(arrays: dict[str, np.ndarray], version: int) -> dict[str, np.ndarray]:
    if version >= 2:
        return arrays
    # Push-SAGA kept its table in its state. A user's method that does so still finds it there.
    for name in ("table", "total") if "state.table" in arrays and "state.total" in arrays else ():
        arrays[f"gradient.saga.{name}"] = arrays[f"state.{name}"].copy()
    # Format 1 recorded every iteration, and kept no time.
    k, values, stride = int(arrays["counters"][0]), arrays.pop("trail"), int(arrays.pop("stride"))
    return arrays | {
        "trail.iteration": np.arange(len(values)) * stride,
        "trail.values": values,
        "trail.counters": np.array([stride, k + 1, k]),
        "seconds": np.array(0.0),
    }

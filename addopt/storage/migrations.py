"""Bringing what an earlier release stored up to the current format, in memory."""

from typing import Any

import numpy as np

# Keys that format 2 added, with the values that give format 1's behaviour.
_NEW_KEYS: dict[str, Any] = {"epochs": None, "record_every": None, "metrics": []}


def upgraded_config(config: dict[str, Any], version: int) -> dict[str, Any]:
    if version >= 2:
        return config
    return config | {key: value for key, value in _NEW_KEYS.items() if key not in config}


def upgraded_checkpoint(arrays: dict[str, np.ndarray], version: int) -> dict[str, np.ndarray]:
    if version >= 2:
        return arrays
    # Format 1 recorded every iteration, and kept no time.
    k, values, stride = int(arrays["counters"][0]), arrays.pop("trail"), int(arrays.pop("stride"))
    return arrays | {
        "trail.iteration": np.arange(len(values)) * stride,
        "trail.values": values,
        "trail.counters": np.array([stride, k + 1, k]),
        "seconds": np.array(0.0),
    }

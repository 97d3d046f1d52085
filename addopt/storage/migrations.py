"""Bringing what an earlier release stored up to the current format, in memory.

A new key needs no entry here: `keys.catalogue.completed` fills in the keys that a config lacks.
"""

from typing import Any

import numpy as np


def upgrade(content: dict[str, Any], version: int) -> None:
    """Give a file, and each config in it, the meaning that it had when it was stored."""
    if version >= 4:
        return
    for key in ("job", "files"):  # by these, sweeps and comparisons once knew their runs
        content.pop(key, None)
    for holder in (content, *content.get("runs", ())):
        config = holder.get("config") or holder
        network = config.get("network") or {}
        # 1.0 was a count of entries, and is now the fraction that keeps them all.
        if network.get("compress") in ("top", "random") and network.get("keep") == 1:
            network["keep"] = 1
        if isinstance(config.get("label"), str):  # a space kept a formula from being interpolated
            config["label"] = config["label"].replace("$ {", "${")
        for group in ("graph", "dataset"):  # the digests of the inputs say it better
            (config.get(group) or {}).pop("fingerprint", None)


def upgraded_checkpoint(arrays: dict[str, np.ndarray], version: int) -> dict[str, np.ndarray]:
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

"""LEAF's JSON format for federated data, which holds the samples of each user."""

import json

import numpy as np

from addopt.readers.arrays.dataset import variables_dataset
from addopt.readers.arrays.variables import Cell
from addopt.readers.records import DataKeys, Table
from addopt.readers.source import Source


def leaf_dataset(source: Source, keys: DataKeys) -> Table:
    """Read each user as an agent, in the order of the file's list of users."""
    with source.parsing("JSON"):
        content = json.loads(source.text)
    if not (isinstance(content, dict) and "user_data" in content):
        raise source.error(
            "this JSON file is not in LEAF's format, with users and user_data. Save it as CSV."
        )
    with source.parsing("LEAF's format, with numbers in x"):
        samples = content["user_data"]
        users = content.get("users", list(samples))
        if sorted(users) != sorted(samples):
            raise ValueError("users and user_data must name the same users")
        x = Cell(np.array(samples[user]["x"], dtype=float) for user in users)
        y = Cell(np.array(samples[user]["y"]) for user in users)
    table = variables_dataset(source, {"x": x, "y": y}, keys)
    return table._replace(agent_names=np.array(users)[table.owners])

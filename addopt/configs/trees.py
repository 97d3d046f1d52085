"""Setting a dotted key in a nested config, or saying why it has no place there."""

from copy import deepcopy
from typing import Any

from addopt.configs.assignments import Assignment
from addopt.errors import InputError
from addopt.keys.catalogue import GROUPS, all_keys, keys_of_choice
from addopt.keys.conversion import convert, field_types, unknown_key
from addopt.keys.schema import SECTIONS, RunKeys
from addopt.spec import groups


def holds(tree: Any, key: str) -> bool:
    for name in key.split("."):
        if not isinstance(tree, dict) or name not in tree:
            return False
        tree = tree[name]
    return True


def set_in(tree: dict[str, Any], each: Assignment) -> None:
    """Set a key as Hydra does: ~ removes it, + adds it, and a mapping is merged."""
    is_new = not holds(tree, each.key)
    if is_new and (each.prefix == "~" or not (each.prefix or _is_declared(tree, each.key))):
        raise _unknown(tree, each.key)
    *parents, name = each.key.split(".")
    for parent in parents:
        if not isinstance(tree.get(parent), dict):
            tree[parent] = {}
        tree = tree[parent]
    if each.prefix == "~":
        del tree[name]
    elif isinstance(each.values[0], dict) and isinstance(tree.get(name), dict):
        tree[name] |= deepcopy(each.values[0])
    else:
        tree[name] = deepcopy(each.values[0])


def require_type(each: Assignment) -> None:
    key = all_keys().get(each.key)
    if key is None or each.prefix == "~" or each.key in GROUPS:
        return
    for value in each.values:
        is_tuned = each.key.startswith("algo.") and value == "auto"
        if "${" not in str(value) and not is_tuned:
            convert(each.key, value, key.hint)


def _is_declared(tree: dict[str, Any], key: str) -> bool:
    """Say whether a key applies though the tree lacks it, as a user's own choice may."""
    group, _, name = key.rpartition(".")
    if key.startswith("graph.args."):  # its keys are those of the generator
        return holds(tree, "graph.args")
    if group == "network" or group not in GROUPS:  # impairments combine, on any network
        return key in all_keys()
    chosen = tree.get(group, {})
    return "target" not in chosen and name in keys_of_choice(group, str(chosen.get("name")))


def _unknown(tree: dict[str, Any], key: str) -> InputError:
    group = key.partition(".")[0]
    if group in SECTIONS:
        return unknown_key(key, [name for name in all_keys() if name.startswith(f"{group}.")])
    if group not in GROUPS:
        verbs = ["resume", "replay", "verify", "trust", "experiment"]
        return unknown_key(key, [*field_types(RunKeys), *verbs])
    keys = {choice: groups.keys(group, choice) for choice in groups.choices(group)}
    declared = ".".join(key.split(".")[:2])
    owners = [choice for choice in keys if declared in keys[choice]]
    if owners:
        return InputError(f"{key} applies only with {group}={' or '.join(owners)}.")
    if holds(tree, f"{group}.target"):  # a user's class, whose fields are its keys
        return unknown_key(key, [f"{group}.{name}" for name in tree[group] if name != "name"])
    return unknown_key(key, sorted({name for names in keys.values() for name in names}))

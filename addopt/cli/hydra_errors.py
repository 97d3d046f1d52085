"""Hydra's complaints, in this program's words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException

from addopt.errors import InputError
from addopt.inputs.groups import choices, keys
from addopt.keys.catalogue import GROUPS, all_keys
from addopt.keys.conversion import field_types, unknown_key
from addopt.keys.schema import SECTIONS, Config


@contextmanager
def in_our_words() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_reworded(error)) from None


def _reworded(error: Exception) -> str:
    text = str(error)
    if found := re.match(r"Could not override '([^']*)'", text):
        return _about_key(found[1])
    if found := re.match(r"Ambiguous value for argument '(.*)'", text):
        return (
            f"{found[1]} lists several values. Write a decimal with a point, as in 0.3; "
            "to run each value in turn, add -m."
        )
    found = re.search(r"Could not find '(\w+)/(.*?)'", text)
    if isinstance(error, MissingConfigException) and found and found[1] in GROUPS:
        return f"{found[1]} must be one of {', '.join(choices(found[1]))}; got {found[2]!r}."
    if isinstance(error, OverrideParseException):
        return (
            f"Cannot read {error.override!r}. Write key=value; quote odd values as key=\"'a b'\"."
        )
    return " ".join(text.split("\n")[:2])


def _about_key(key: str) -> str:
    group = key.partition(".")[0]
    if group in SECTIONS:
        return str(unknown_key(key, [name for name in all_keys() if name.startswith(f"{group}.")]))
    if group not in GROUPS:
        return str(unknown_key(key, [*field_types(Config), "resume", "replay", "experiment"]))
    if owners := [choice for choice in choices(group) if key in keys(group, choice)]:
        return f"{key} applies only with {group}={' or '.join(owners)}."
    every = {k for choice in choices(group) for k in keys(group, choice)}
    return str(unknown_key(key, sorted(every)))

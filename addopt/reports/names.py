"""What papers call the methods, the columns and the keys."""

import re
from itertools import count
from typing import Any

from addopt.keys.catalogue import GROUPS, canonical
from addopt.methods import METHODS
from addopt.methods.traits import traits_of
from addopt.running.metrics import ALWAYS, METRICS, metric_named

# A method's place here fixes its style in every plot, and any others follow. Those that have two
# orders stand among the first 14, so that no two get the same colour and dashes.
_FIRST = (
    "addopt dextra gradient_push centralized push_pull push_saga push_diging abm s_addopt abn "
    "frost sgp ab d_dgd extra pg_extrapush sonata weight_balancing dgd"
)
_OTHER_ORDER = 21  # three times the number of colours, so that a method keeps its own
_TAKEN = {
    i + _OTHER_ORDER for i, name in enumerate(_FIRST.split()) if hasattr(METHODS[name], "atc")
}
_FREE = (style for style in count() if style not in _TAKEN)
_STYLES = dict(zip(dict.fromkeys([*_FIRST.split(), *METHODS, None]), _FREE, strict=False))
_KEY_TITLES = {
    "algo": "Method",
    "algo.atc": "Adapt, then combine",
    "alpha": "Step size",
    "clock.straggler": "Slowness of the straggler",
    "dataset": "Data set",
    "dataset.concentration": "Dirichlet concentration",
    "graph.n": "Number of agents",
    "network.gamma": "Consensus step size",
    "network.loss": "Loss rate",
    "problem.beta": "Ridge weight",
}
_LONG_NUMBER = 1e6  # from which a round number is spelled with an exponent


def title_of_key(name: str) -> str:
    """Name a recorded column or a key as an axis or a heading would."""
    if name in METRICS or any(name == metric.name for metric in ALWAYS):
        return metric_named(name).title
    words = name.partition(".")[2] or name
    spaced = words[1:].replace("_", " ").replace(".", " ")
    return _KEY_TITLES.get(name) or words[:1].upper() + spaced.replace(".", " ")


def value_text(key: str, value: Any) -> str:
    """Spell a key's value as a person would type it, so 1e9 and not 1000000000.0."""
    value = canonical(key, value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "null" if value is None else str(value)
    short = f"{value:g}"
    if float(short) != value or (isinstance(value, int) and abs(value) < _LONG_NUMBER):
        return str(value)
    return re.sub(r"e\+?(-?)0*", r"e\1", short)


def setting_title(key: str, value: Any) -> str:
    """Name one value of a key: a choice such as ring alone, and any other with its key."""
    text = value_text(key, value)
    return text if key in GROUPS else f"{key.rpartition('.')[2]} = {text}"


def method_title(name: Any, atc: Any = False) -> str:
    """Return what papers call a method. A user's goes by the name of its class."""
    title = METHODS[name].title if name in METHODS else str(name)
    return f"{title} (ATC)" if atc is True else title


def style_of(name: Any, atc: Any = False) -> int:
    """Return the number of a method's look.

    Users' methods share the one after the built-in ones.
    """
    style = _STYLES.get(name, _STYLES[None])
    return style + _OTHER_ORDER if atc is True else style


def is_reference(name: Any) -> bool:
    """Say whether this is a built-in method that is no decentralized one."""
    return name in METHODS and not traits_of(METHODS[name]()).is_decentralized

"""What papers call the methods."""

from itertools import count
from typing import Any

from addopt.methods import METHODS
from addopt.methods.base import is_decentralized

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


def method_title(name: Any, atc: Any = False) -> str:
    """Return what papers call a method. A user's goes by the name of its class."""
    return (METHODS[name].title if name in METHODS else str(name)) + " (ATC)" * (atc is True)


def style_of(name: Any, atc: Any = False) -> int:
    """Return the number of a method's look.

    Users' methods share the one after the built-in ones.
    """
    return _STYLES.get(name, _STYLES[None]) + _OTHER_ORDER * (atc is True)


def is_reference(name: Any) -> bool:
    """Say whether this is a built-in method that is no decentralized one."""
    return name in METHODS and not is_decentralized(METHODS[name])

"""What the rest of the program may know of a method, in one record for ours and a user's."""

from collections.abc import Callable
from typing import Any, NamedTuple

from addopt.arrays import Array
from addopt.errors import require_whole
from addopt.methods.base import EVERY_CALL, Method
from addopt.problems.estimators import Estimator


class Traits(NamedTuple):
    """The traits of a method, besides the public attributes of its class.

    The first five are claims about its iteration. A subclass inherits them unless it has a `start`
    or a `step` of its own.
    """

    is_published: bool  # so that it is known to be exact, or not, and when it draws samples
    exchanges: Any  # per iteration, that wait for one another; EVERY_CALL; or None if not stated
    two_step_form: Callable[[Array], tuple[Array, Array] | None] | None  # for the exact rate
    has_papers_theorem: bool
    smooth_twin: str | None  # the method that it is without an L1 term or bounds
    is_decentralized: bool  # if not, it ignores the network and is not ranked
    is_for_asynchrony: bool  # so that a synchronous comparison has it under another name
    suits_changing_graphs: bool  # even though it needs reliable links
    own_estimator: Estimator | None  # if it was published with one
    tuned_in_comparisons: tuple[str, ...]
    alternative: str  # to suggest where no step size is stable


def traits_of(method: Method) -> Traits:
    kind = type(method)
    exchanges = _claim(method, "exchanges")
    if exchanges not in (None, EVERY_CALL):
        require_whole(f"{kind.__name__}.exchanges", exchanges, 0, [f'"{EVERY_CALL}"'])
    declaring = next(vars(base) for base in kind.__mro__ if "tunable" in vars(base))
    return Traits(
        is_published=bool(_claim(method, "_is_published", "exact")),
        exchanges=exchanges,
        two_step_form=_claim(method, "_two_step_form"),
        has_papers_theorem=bool(_claim(method, "_has_papers_theorem")),
        smooth_twin=_claim(method, "_smooth_twin"),
        is_decentralized=method._decentralized,
        is_for_asynchrony=bool(_claim(method, "_is_for_asynchrony")),
        suits_changing_graphs=method._suits_changing_graphs,
        own_estimator=method._own_estimator(),
        tuned_in_comparisons=() if declaring.get("_tuned_only_on_request") else tuple(kind.tunable),
        alternative=method._alternative,
    )


def _claim(method: Method, name: str, *premises: str) -> Any:
    """Return an attribute, unless a subclass has changed the iteration or a premise."""
    for kind in type(method).__mro__:
        if name in vars(kind) or name in vars(kind).get("__annotations__", ()):
            return getattr(method, name, None)
        if vars(kind).keys() & {"start", "step", *premises}:
            break
    return None

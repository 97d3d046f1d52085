"""The error raised for bad input, and the checks that most callers share."""

import math
import os
import traceback
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

USER_PACKAGE = "_addopt_user_"  # starts the name of each module that a user's file becomes
MOST_WHOLE = 10**15  # beyond it, a float cannot count, and a product of counts overflows


class InputError(ValueError):
    """Bad input was given. The message names the cause, and the commands print it as it is.

    Examples
    --------
    >>> try:
    ...     addopt.graphs.ring(0)
    ... except addopt.InputError as error:
    ...     print(error)
    graph.n must be a whole number, 1 or more; got 0.
    """


def describe(error: BaseException) -> str:
    """Describe an error in a line or two.

    A fault in code names its place, in the user's file if possible.
    """
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}"
    if isinstance(error, OSError) and error.filename:
        return f"Cannot use {error.filename}: {error.strerror}."
    if os.environ.get("ADDOPT_TRACEBACK"):
        return "".join(traceback.format_exception(error))
    frames = list(traceback.walk_tb(error.__traceback__))
    own = [at for at in frames if at[0].f_globals.get("__name__", "").startswith(USER_PACKAGE)]
    frame, line = (own or frames)[-1]
    return (
        f"{frame.f_code.co_filename}, line {line}: {type(error).__name__}: {error}\n"
        "Set ADDOPT_TRACEBACK=1 to see the traceback."
    )


def require_whole(
    key: str, value: object, minimum: int, words: Sequence[str] = (), most: float = MOST_WHOLE
) -> None:
    whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    if not whole or value < minimum:  # type: ignore[operator]
        others = "".join(f", or {word}" for word in words)
        raise InputError(f"{key} must be a whole number, {minimum} or more{others}; got {value!r}.")
    if value > most:  # type: ignore[operator]
        raise InputError(f"{key} must be at most {most:,.0f}; got {value!r}.")


def require_number(key: str, value: object, interval: str) -> None:
    """Refuse `value` unless it lies in `interval`, written as in "(0, 0.5]" or "[0, inf)"."""
    low, high = map(float, interval[1:-1].split(","))
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    number = float(value) if is_number else math.nan  # type: ignore[arg-type]
    above = number >= low if interval[0] == "[" else number > low
    below = number <= high if interval[-1] == "]" else number < high
    if not (above and below):
        raise InputError(f"{key} must be a number in {interval}; got {value!r}.")


def require_choice(key: str, value: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{key} must be one of {', '.join(map(str, choices))}; got {value!r}.")


def some_of(items: Sequence[object], limit: int = 8) -> str:
    """List the first few items, for a message."""
    shown = ", ".join(str(item) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def counted(count: int, noun: str) -> str:
    plural = "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{'' if count == 1 else plural}"

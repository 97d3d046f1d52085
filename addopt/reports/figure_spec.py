"""What a figure or a table is to show, as a study's file or `addopt.plot` states it."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

from addopt.errors import InputError, require_choice, require_number
from addopt.keys.conversion import typed
from addopt.reports.targets import Target, target_of

Spec = TypeVar("Spec")
# Those of matplotlib's, inside the first panel. Its "right" is also called "center right".
_LOCATIONS = (
    "best", "upper left", "upper center", "upper right", "center left", "center", "center right",
    "lower left", "lower center", "lower right",
)  # fmt: skip
_SIGNS = {"min": 1, "max": -1}


@dataclass(frozen=True)
class FigureSpec:
    """The keys of one figure."""

    x: str = "iteration"
    y: str | list[str] = "residual"
    until: float | str | None = None
    panels: str | list[str] | None = None
    average: str = "median"
    curves: list[Any] | dict[Any, Any] | None = None
    xlabel: str | None = None
    ylabel: str | list[str] | None = None
    xscale: str | None = None
    yscale: str | None = None
    xlim: list[float | None] | None = None
    ylim: list[float | None] | None = None
    title: str | None = None
    size: list[float] | None = None
    style: str | list[str] | None = None
    color: str | None = None
    legend: str = "below"
    colorscale: str | None = None
    sharey: bool | str = True

    def __post_init__(self) -> None:
        require_shared_keys(self.average, self.until, self.curves)
        require_choice("legend", self.legend, ["below", "right", "none", *_LOCATIONS])
        require_choice("sharey", self.sharey, [True, False, "all", "row", "col", "none"])
        if self.colorscale is not None:
            require_choice("colorscale", self.colorscale, ["linear", "log", "symlog"])
            if not self.color:
                raise InputError("colorscale is that of a heat map, so it needs color.")
        keys = self.panel_keys
        are_names = all(isinstance(key, str) for key in keys)
        if not are_names or len(keys) > 2 or len(set(keys)) < len(keys):
            raise InputError(f"panels must be one swept key, or two; got {self.panels!r}.")
        if self.color and (isinstance(self.y, list) or self.x == self.y):
            raise InputError("color draws a heat map, so x and y must be two swept keys.")
        if not self.quantities or not all(isinstance(name, str) for name in self.quantities):
            raise InputError(f"y must be a column, or a list of them; got {self.y!r}.")
        if isinstance(self.ylabel, list) and len(self.ylabel) != len(self.quantities):
            raise InputError("ylabel must be one text, or one for each y.")
        for key in ("xscale", "yscale"):
            if getattr(self, key) is not None:
                require_choice(key, getattr(self, key), ["linear", "log", "symlog", "logit"])
        for key in ("xlim", "ylim", "size"):
            pair = getattr(self, key)
            if pair is not None and not (
                len(pair) == 2 and all(isinstance(v, Real | None) for v in pair)
            ):
                raise InputError(f"{key} must be two numbers; got {pair!r}.")
        for inches in self.size or ():
            require_number("size", inches, "(0, 100]")
        for label, properties in self.line_properties.items():
            if not isinstance(properties, dict):
                raise InputError(f"curves: {label} needs line properties, such as {{color: red}}.")

    @property
    def target(self) -> Target | None:
        return target_of(self.until)

    @property
    def quantities(self) -> list[str]:
        return [self.y] if isinstance(self.y, str) else self.y

    @property
    def panel_keys(self) -> list[str]:
        """The keys of the panels: that of the rows, if there are two, and that of the columns."""
        return [self.panels] if isinstance(self.panels, str) else self.panels or []

    @property
    def line_properties(self) -> dict[str, dict[str, Any]]:
        """The labels that are to be drawn, in order, each with its line's properties."""
        given = self.curves if isinstance(self.curves, dict) else dict.fromkeys(self.curves or ())
        return {str(label): properties or {} for label, properties in given.items()}


@dataclass(frozen=True)
class TableSpec:
    """The keys of one table."""

    columns: str | list[str]
    across: str | None = None
    until: float | str | None = None
    average: str = "median"
    curves: list[Any] | dict[Any, Any] | None = None
    headers: dict[Any, Any] | None = None
    best: dict[Any, Any] | None = None

    def __post_init__(self) -> None:
        require_shared_keys(self.average, self.until, self.curves)
        if not self.names or not all(isinstance(name, str) for name in self.names):
            raise InputError(f"columns must list columns or keys; got {self.columns!r}.")
        if not isinstance(self.headers, dict | None):
            raise InputError("headers must give columns their texts, as in {alpha: Step}.")
        for name in self.headers or ():
            require_choice(
                "Each name in headers", name, [*self.names, self.across or "curve", "curve"]
            )
        if not isinstance(self.best, dict | None):
            raise InputError("best must give columns their directions, as in {regret: min}.")
        for name, way in (self.best or {}).items():
            require_choice("Each name in best", name, self.names)
            require_choice(f"best.{name}", way, _SIGNS)

    @property
    def target(self) -> Target | None:
        return target_of(self.until)

    def sign_of(self, name: str) -> int:
        """Return 1 if `best` says that less is better, -1 if more is, and else 0."""
        return _SIGNS.get((self.best or {}).get(name, ""), 0)

    @property
    def names(self) -> list[str]:
        return [self.columns] if isinstance(self.columns, str) else self.columns


def require_shared_keys(average: str, until: float | str | None, curves: Any) -> None:
    require_choice("average", average, ["median", "mean"])
    target_of(until)
    if not isinstance(curves, list | dict | None) or curves in ([], {}):
        raise InputError(f"curves must be a list of labels, or a mapping; got {curves!r}.")


def spec_of(kind: type[Spec], keys: Any) -> Spec:
    if not isinstance(keys, Mapping | None):
        example = "{x: iteration, y: residual}" if kind is FigureSpec else "{columns: [residual]}"
        raise InputError(f"it needs keys, as in {example}.")
    as_in_yaml = dict(keys or {})
    for key, value in as_in_yaml.items():
        if isinstance(value, tuple):
            as_in_yaml[key] = list(value)
        elif isinstance(value, Path):
            as_in_yaml[key] = str(value)
    return typed(kind, as_in_yaml)

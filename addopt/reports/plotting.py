"""One look for every plot: curves differ in dash and marker too, so colour is never needed."""

import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from addopt.errors import InputError
from addopt.plot_styles import COLOURS, DASHES, MARKERS
from addopt.runs.files import atomic

# We use no backend, but matplotlib refuses to load if the one that Jupyter has named is missing.
_backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
import matplotlib  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from matplotlib.lines import Line2D  # noqa: E402

if _backend:
    os.environ["MPLBACKEND"] = _backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend

COLUMN = (3.48, 2.7)  # inches: just within a column of IEEE's
SCREEN = (7.0, 4.0)  # inches: about the width of a report's text

_FEW_POINTS = 12  # up to which every point gets a marker
_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 3.0,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 5),
    "savefig.dpi": 220,
}
_REAL_FONTS: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # journals refuse Type 3


class StyledFigure(Figure):
    """A figure that is saved and shown with the settings that it was drawn with."""

    settings: Any = None

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(self.settings):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:  # for a notebook
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=150)
        return picture.getvalue()


@contextmanager
def drawing(
    *paths: Path, size: tuple[float, float] = SCREEN, style: Any = None
) -> Iterator[Figure]:
    """Yield a figure to draw on, which is then saved to each path."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()  # a user's matplotlibrc may ask for LaTeX or a missing font
        matplotlib.rcParams.update(_SETTINGS)
        if style:
            try:
                import_module("matplotlib.style").use(style)
            except OSError:
                raise InputError(
                    f"style={style} is neither a file nor a style of matplotlib."
                ) from None
        matplotlib.rcParams.update(_REAL_FONTS)
        figure = StyledFigure(figsize=size, layout="constrained")
        figure.settings = {k: v for k, v in dict.items(matplotlib.rcParams) if k != "backend"}
        yield figure
    save(figure, *paths)


def save(figure: Figure, *paths: Path) -> None:
    for path in paths:
        undated = {"CreationDate": None} if path.suffix == ".pdf" else None
        with atomic(path) as file:
            figure.savefig(file, format=path.suffix[1:], metadata=undated)
        figure.set_layout_engine("none")  # it is laid out now, which takes half of the time


def curve(
    axes: Axes, index: int, x: Any, y: Any, label: str | None = None, logarithmic: bool = True
) -> Line2D:
    """Draw curve number `index`. Its few markers are staggered, for curves that coincide."""
    x = np.asarray(x, dtype=float)
    marked = np.arange(len(x))
    if len(x) > _FEW_POINTS:
        place = np.log(np.maximum(x, axes.get_xlim()[0])) if axes.get_xscale() == "log" else x
        fractions = (np.arange(5) + 0.15 + 0.19 * (index % 5)) / 5
        marked = np.searchsorted(place, place[0] + fractions * (place[-1] - place[0]))
    return axes.plot(
        x,
        drawable(y, logarithmic),
        label=label,
        color=COLOURS[index % len(COLOURS)],
        linestyle=DASHES[index % len(DASHES)],
        marker=MARKERS[index % len(MARKERS)],
        markevery=marked.tolist(),
        markerfacecolor="white",
    )[0]


def legend(
    holder: Figure | Axes,
    handles: Sequence[Any],
    labels: Sequence[str],
    mathtext: Sequence[bool],
    **place: Any,
) -> None:
    """Add a legend, by default below the figure. A label without `mathtext` is plain text."""
    place.setdefault("loc", "outside lower center")
    # matplotlib would leave out a label that starts with an underscore.
    box = holder.legend(handles, ["label"] * len(labels), **place)
    for text, label, has_mathtext in zip(box.get_texts(), labels, mathtext, strict=True):
        text.set(text=label, parse_math=has_mathtext and mathtext_fault(label) is None)


def mathtext_fault(text: str) -> str | None:
    """Say what is wrong with the mathematics in a text, if anything is."""
    from matplotlib.cbook import is_math_text
    from matplotlib.mathtext import MathTextParser

    try:
        for line in filter(is_math_text, text.split("\n")):
            MathTextParser("path").parse(line)
    except ValueError as error:
        return str(error).strip().splitlines()[-1].partition("Exception: ")[2].partition("  (at")[0]
    return None


def formula_parts(text: str) -> list[str]:
    """Split a label so that its formulas, if they are sound, stand at the odd places."""
    parts = re.split(r"(?<!\\)\$", text)
    if len(parts) % 2 == 0 or mathtext_fault(text) is not None or "\n" in "".join(parts[1::2]):
        return [text]
    parts[::2] = [part.replace(r"\$", "$") for part in parts[::2]]
    return parts


def drawable(values: Any, logarithmic: bool = True) -> np.ndarray:
    """Turn what the axis cannot show into gaps."""
    values = np.asarray(values, dtype=float)
    return np.where((values > (0 if logarithmic else -1e100)) & (values < 1e100), values, np.nan)

"""A user's text on a page. Its formulas are drawn, so that they need no font and no script."""

from functools import cache

from markupsafe import Markup

from addopt.reports.plotting import formula_parts

_SIZE = 100  # units per em of matplotlib's outlines, so that whole numbers are fine enough
_SVG = Markup(
    '<svg class="formula" role="img" aria-label="{}" viewBox="{} {} {} {}" '
    'style="width:{:.2f}em;height:{:.2f}em;vertical-align:{:.2f}em"><path d="{}"/></svg>'
)


def html_text(text: str, has_mathtext: bool = True) -> Markup:
    parts = formula_parts(text) if has_mathtext else [text]
    return Markup().join(_drawn(part) if k % 2 else part for k, part in enumerate(parts))


@cache
def _drawn(formula: str) -> Markup:
    from matplotlib import rc_context
    from matplotlib.font_manager import FontProperties
    from matplotlib.path import Path
    from matplotlib.textpath import text_to_path

    with rc_context({"mathtext.fontset": "dejavusans"}):  # as in the figures
        points, codes = text_to_path.get_text_path(FontProperties(), f"${formula}$", ismath=True)
    if not len(points):  # it holds only spaces
        return Markup(" ")
    outline = Path(points, codes)
    letters = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
    steps = []
    for segment, code in outline.iter_segments():
        pairs = (f"{x:.0f},{-y:.0f}" for x, y in segment.reshape(-1, 2))
        steps.append(letters[code] + " ".join(pairs) if code in letters else "Z")
    box = outline.get_extents()
    view = 0, round(-box.y1), round(box.x1) + 4, round(box.height) + 1
    ems = view[2] / _SIZE, view[3] / _SIZE, box.y0 / _SIZE
    return _SVG.format(formula, *view, *ems, "".join(steps))

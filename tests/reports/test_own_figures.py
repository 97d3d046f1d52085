"""What an author adds: columns, axes, a reference curve, and labels."""

import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from test_tables import compiled, needs_latex

import addopt


@pytest.fixture(scope="module")
def frame(paper):
    options = {"iterations": 30, "start": "random", "metrics": ["objective_gap"]}
    runs = [
        addopt.solve(*paper, name, 0.1, seed=seed, **options)
        for name in ("addopt", "ab")
        for seed in range(3)
    ]
    frame = addopt.table(runs)
    return frame.assign(regret=frame.groupby("run").objective_gap.cumsum())


@pytest.mark.parametrize("through_a_file", [False, True])
def test_a_column_of_ones_own_is_drawn_on_ones_own_axes(frame, here, through_a_file):
    if through_a_file:
        frame.to_csv("f.csv", index=False)
        frame = pd.read_csv("f.csv")
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert addopt.plot(frame.query("iteration <= 20"), y="regret", ax=right) is figure
    assert (len(left.lines), [t.get_text() for t in right.get_legend().texts]) == (
        0,
        ["ADD-OPT", "AB"],
    )
    expected = frame.query("curve == 'AB' and iteration <= 20").groupby("iteration").regret.median()
    np.testing.assert_allclose(right.lines[1].get_ydata(), expected)
    with pytest.raises(addopt.InputError, match="2 panels, and ax has 1"):
        addopt.plot(frame, y=["regret", "residual"], ax=left)
    tables = {"t": {"columns": "regret", "best": {"regret": "min"}}}
    renamed = frame.assign(curve=frame.curve.replace({"AB": "Ours"}))
    page = addopt.report(renamed, "r", tables=tables).read_text("utf-8")
    assert ("18 edges" in page, Path("r/regret_vs_iteration.png").exists()) == (
        not through_a_file,
        True,
    )
    last = renamed.query("iteration == 30").groupby("curve", sort=False).regret.median()
    found = pd.read_csv("r/tables/t.csv").set_index("curve").value
    assert found.to_dict() == pytest.approx(last.to_dict())


def test_a_frame_that_cannot_be_told_apart_is_refused(frame):
    with pytest.raises(addopt.InputError, match="iteration twice"):
        addopt.plot(pd.concat([frame, frame]))
    with pytest.raises(addopt.InputError, match="no column run"):
        addopt.plot(frame.drop(columns="run"))


def test_a_logarithmic_axis_with_nothing_on_it_says_why(frame):
    with pytest.raises(addopt.InputError, match="no value of loss is positive"):
        addopt.plot(frame.assign(loss=-frame.regret), y="loss", yscale="log")


def test_a_reference_that_lacks_the_swept_key_is_flat(here):
    curves = {"ABm": {"algo": "abm", "algo.momentum": [0, 0.1, 0.2]}, "AB": {"algo": "ab"}}
    keys = {"x": "algo.momentum", "y": "residual"}
    study = {"alpha": 0.1, "iterations": 20, "curves": curves, "figures": {"f": keys}}
    *_, reference = addopt.run_study(study, "s")
    line = addopt.plot("s", **keys).axes[0].lines[1]
    assert (list(line.get_xdata()), line.get_marker()) == ([0, 0.1, 0.2], "")
    assert list(line.get_ydata()) == [reference.residual] * 3
    assert [len(axes.lines) for axes in addopt.plot("s", panels="algo.momentum").axes] == [2] * 3


@pytest.mark.parametrize(("sharey", "ranges"), [(True, 1), ("row", 2), ("col", 2), (False, 4)])
def test_panels_share_their_y_axes_as_asked(paper, sharey, ranges):
    runs = [addopt.solve(*paper, alpha=a, iterations=k) for a in (0.1, 0.3) for k in (10, 50)]
    figure = addopt.plot(runs, panels=["alpha", "iterations"], sharey=sharey)
    assert len({axes.get_ylim() for axes in figure.axes}) == ranges


def test_a_table_over_three_graphs_has_equal_blocks(here):
    columns = ["iteration", "floats_sent", "gradient_evaluations", "residual", "alpha"]
    keys = {"graph": ["ring", "star", "complete"], "alpha": 0.05, "iterations": 3}
    tables = {str(k): {"columns": columns[:k], "across": "graph"} for k in range(2, 6)}
    addopt.run_study(keys | {"tables": tables}, "s")
    for name in tables:
        text = Path(f"s/tables/{name}.tex").read_text()
        cells = {line.count("&") for line in text.splitlines() if line.startswith("ADD-OPT")}
        assert (text.count(r"\begin{tabular}"), len(cells)) == (1, 1)


def formula(draw, depth=0):
    """Draw some mathtext, which is not always valid."""

    def part():
        return formula(draw, depth + 1)

    leaves = (
        r"x k 1 + = ' , \alpha \max \log \sum \ell \infty \, \text{max} \text{a_b} é \rm \cal \{ ~"
    )
    forms = [
        lambda: f"{part()}_{part()}",
        lambda: f"{part()}^{part()}",
        lambda: f"{{{part()}}}",
        lambda: f"{part()} {part()}",
        lambda: f"{part()}{part()}",
        lambda: (
            rf"\{draw.choice(['hat', 'bar', 'mathrm', 'mathcal', 'sqrt', 'mathbb'])}{{{part()}}}"
        ),
        lambda: rf"\{draw.choice(['hat', 'tilde', 'vec', 'dot'])} {part()}",
        lambda: rf"\frac{{{part()}}}{{{part()}}}",
        lambda: rf"\sqrt[{draw.randrange(9)}]{{{part()}}}",
        lambda: rf"\left{draw.choice('([<|.')} {part()} \right{draw.choice(')]>|.')}",
    ]
    return draw.choice(leaves.split()) if draw.random() < depth / 3 else draw.choice(forms)()


def is_drawn(label):
    try:
        MathTextParser("path").parse(label)
    except ValueError:
        return False
    return True


@needs_latex
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.quick_every(4)
def test_whatever_mathtext_draws_compiles(frame, here, seed):
    draw = random.Random(seed)
    given = [r"$\alpha_\text{max}$", r"$x_\max$", r"$k^\hat{a}$"]
    labels = given + list(filter(is_drawn, dict.fromkeys(f"${formula(draw)}$" for _ in range(60))))
    rows = frame.query("run == 0 and iteration < 2")
    runs = pd.concat([rows.assign(run=k, curve=label) for k, label in enumerate(labels)])
    runs.attrs.clear()
    page = addopt.report(runs, "r", tables={"t": {"columns": "residual"}}).read_text("utf-8")
    assert len(labels) > 20
    errors = [line for line in compiled(["r/tables/t.tex"]) if line.startswith("!")]
    assert errors == []
    latex, markdown = (Path(f"r/tables/t.{end}").read_text("utf-8") for end in ("tex", "md"))
    assert r"$\alpha_{\textnormal{max}}$ &" in latex
    assert (r"$\alpha_{\text{max}}$" in markdown, r"\textnormal" in markdown) == (True, False)
    assert r"\textbackslash" not in latex  # each is set as a formula
    assert not re.search(r"<th scope=\"row\">\$", page)


def test_a_notebook_shows_shapes_and_outcomes(paper):
    graph, problem = paper
    result = addopt.solve(graph, problem, alpha=0.3)
    assert [repr(graph), repr(addopt.datasets.paper()), repr(problem), repr(result)] == [
        "<Graph: 10 nodes, 18 edges>",
        "<Dataset: 100 rows of 3 features>",
        "<Problem: Logistic, 10 agents, 100 rows of 3 features, 3 unknowns, beta 1>",
        "<Result: addopt, alpha 0.3, converged after 325 iterations, residual 9.7e-13, "
        "estimates (10, 3)>",
    ]
    with pytest.raises(addopt.InputError, match=r"as in AB\(\)"):
        addopt.solve(graph, problem, addopt.methods.AB)

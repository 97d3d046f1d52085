"""A figure's numbers against pandas, and its looks against what a reader needs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import addopt
from addopt import graphs
from addopt.plot_styles import COLOURS


def ring_runs(folder):
    for n in (3, 5):
        for seed in range(3):
            problem = addopt.datasets.paper(n, seed=seed).problem(graphs.ring(n))
            for label, alpha in {"$\\beta$ 50% & co_": 0.1, "Slow": 1e-3}.items():
                out = folder / f"{n}-{seed}-{alpha}"
                options = {"seed": seed, "iterations": 60, "label": label, "folder": out}
                yield addopt.solve(graphs.ring(n), problem, "addopt", alpha, **options)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    list(ring_runs(folder))
    return folder


@pytest.fixture
def drawn(cli, here, stored):
    def call(keys):
        (here / "f.yaml").write_text(f"figures: {{f: {keys}}}")
        done = cli(stored, "--figures", "f.yaml", "--out", "o", command="report")
        assert done.code == 0, done.err
        return pd.read_csv("o/figures/f.csv")

    return call


def test_the_table_is_tidy(stored):
    table = addopt.table(stored)
    assert len(table) == 12 * 61
    assert not table.duplicated(["curve", "graph.n", "seed", "iteration"]).any()
    own = table.query("curve == 'Slow' and `graph.n` == 5 and seed == 2")
    assert own.residual.tolist() == addopt.load(stored / "5-2-0.001").residuals.residual.tolist()


@pytest.mark.parametrize("average", ["mean", "median"])
def test_a_band_is_what_pandas_finds(drawn, stored, average):
    points = drawn(f"{{panels: graph.n, average: {average}}}")
    assert list(points) == ["curve", "panel", "x", "y", "low", "high"]
    points = points.sort_values(["curve", "panel", "x"])
    seeds = addopt.table(stored).groupby(["curve", "graph.n", "iteration"]).residual
    expected = [seeds.median(), seeds.min(), seeds.max()]
    if average == "mean":
        expected = [seeds.mean(), seeds.mean() - seeds.std(), seeds.mean() + seeds.std()]
    np.testing.assert_allclose(points[["y", "low", "high"]].T, expected, rtol=1e-12)


def test_until_takes_the_first_row_that_is_close_enough_and_leaves_gaps(drawn, stored):
    points = drawn("{x: graph.n, y: iteration, until: 0.1}")
    close = addopt.table(stored).query("residual <= 0.1")
    first = close.groupby(["graph.n", "seed"]).iteration.min().groupby("graph.n").median()
    assert points[points.curve != "Slow"].y.tolist() == first.tolist()
    assert points[points.curve == "Slow"].y.isna().tolist() == [True, True]
    latex = Path("o/figures/f.tex").read_text(encoding="utf-8")
    assert "Slow & not reached & not reached" in latex
    assert r"50\% \& co\_" in latex
    figure = addopt.plot(stored, "graph.n", "iteration", until=0.1)
    assert figure.legends[0].get_texts()[-1].get_text() == "Not reached"


@pytest.mark.pictures
def test_a_figure_is_a_pdf_with_real_fonts_and_a_png(drawn):
    drawn("{x: graph.n, average: mean}")
    assert b"/Type3" not in Path("o/figures/f.pdf").read_bytes()
    assert Path("o/figures/f.png").read_bytes().startswith(b"\x89PNG")
    assert r"$\pm$" in Path("o/figures/f.tex").read_text(encoding="utf-8")


def test_a_figures_keys_reach_matplotlib(stored):
    keys = {"xlabel": "k", "ylim": (1e-3, 2), "size": (4, 2), "xscale": "log"}
    figure = addopt.plot(stored, panels="graph.n", curves={"Slow": {"color": "red"}}, **keys)
    assert [axes.get_title() for axes in figure.axes] == ["n = 3", "n = 5"]
    axes = figure.axes[0]
    assert (axes.get_xlabel(), axes.get_ylim(), axes.get_xscale()) == ("k", (1e-3, 2), "log")
    assert [line.get_color() for line in axes.lines] == ["red"]
    assert figure.get_size_inches().tolist() == [4, 2]


@pytest.mark.parametrize("labelled", [False, True])
def test_curves_differ_in_colour_while_it_lasts_and_always_without_it(paper, labelled):
    names = ["push_pull", "sgp", "addopt", "ab", "frost", "dextra", "gradient_push", "push_saga"]
    names += ["s_addopt", "push_diging", "sonata", "d_dgd"]
    runs = [
        addopt.solve(*paper, name, 0.01, iterations=3, label=name if labelled else None)
        for name in names
    ]
    few = addopt.plot(runs[: len(COLOURS)]).axes[0].lines
    assert len({to_hex(line.get_color()) for line in few}) == len(COLOURS)
    many = addopt.plot(runs).axes[0].lines
    assert len({(line.get_marker(), line.get_linestyle()) for line in many}) == len(names)


def test_a_run_that_diverged_has_no_result_against_a_key(paper):
    runs = addopt.solve_many(*paper, "addopt", [0.3, 1000])
    line, cross = addopt.plot(runs, x="alpha", y="iteration").axes[0].lines
    np.testing.assert_array_equal(line.get_ydata(), [runs[0].iterations, np.nan])
    assert cross.get_xdata().tolist() == [1000]

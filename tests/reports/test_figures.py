"""A figure's numbers against pandas, and its looks against what a reader needs."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import addopt
from addopt import graphs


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


@pytest.mark.slow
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
    few = addopt.plot(runs[:7]).axes[0].lines
    assert len({to_hex(line.get_color()) for line in few}) == 7
    many = addopt.plot(runs).axes[0].lines
    assert len({(line.get_marker(), line.get_linestyle()) for line in many}) == len(names)


def test_a_run_that_diverged_has_no_result_against_a_key(paper):
    runs = addopt.solve_many(*paper, "addopt", [0.3, 1000])
    line, cross = addopt.plot(runs, x="alpha", y="iteration").axes[0].lines
    np.testing.assert_array_equal(line.get_ydata(), [runs[0].iterations, np.nan])
    assert cross.get_xdata().tolist() == [1000]


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    keys = {"algo": "abm", "alpha": [0.01, 0.3, 50], "algo.momentum": [0, 0.3], "iterations": 80}
    figure = {"x": "alpha", "y": "algo.momentum", "color": "iteration", "until": 0.01}
    folder = tmp_path_factory.mktemp("grid")
    addopt.run_study(
        keys | {"metrics": ["objective", "train_accuracy"], "figures": {"m": figure}}, folder
    )
    return folder, figure


def test_a_heat_map_has_each_runs_result_in_its_cell(grid):
    folder, keys = grid
    first = (
        addopt.table(folder)
        .query("residual <= 0.01")
        .groupby(["alpha", "algo.momentum"])
        .iteration.min()
    )
    cells = pd.read_csv(folder / "figures/m.csv").set_index(["x", "y"]).color
    assert (len(cells), cells.dropna().to_dict()) == (6, first.to_dict())
    axes, bar = addopt.plot(folder, **keys).axes
    assert axes.collections[0].get_array()[:, 1].tolist() == first[0.3].tolist()
    assert (len(axes.lines[0].get_xdata()), axes.get_ylabel()) == (4, "Momentum")
    assert bar.get_ylabel().startswith("Iterations to")
    with pytest.raises(addopt.InputError, match="y=residual, but no curve has such a key"):
        addopt.plot(folder, x="alpha", color="iteration")


def test_two_keys_make_rows_and_columns(grid):
    figure = addopt.plot(grid[0], panels=["algo.momentum", "alpha"], legend="none")
    places = {axes.get_title(): axes.get_subplotspec().get_geometry()[:3] for axes in figure.axes}
    assert places["momentum = 0.3, alpha = 0.01"] == (2, 3, 3)
    assert not figure.legends


@pytest.mark.parametrize("place", ["below", "right", "upper right"])
def test_the_legend_stands_where_it_is_asked_to_and_says_what_the_band_is(stored, place):
    figure = addopt.plot(stored, panels="graph.n", legend=place)
    figure.draw_without_rendering()
    (legend,) = figure.legends or [figure.axes[0].get_legend()]
    box, first, last = (each.get_window_extent() for each in (legend, *figure.axes))
    assert [box.y1 < first.y0, box.x0 > last.x1] == [place == "below", place == "right"]
    note = legend.get_title().get_text() or figure.get_supxlabel()
    assert note == "Median of 3 seeds; band: least to greatest"


def test_crosses_stand_above_every_value(grid):
    axes = addopt.plot(grid[0], "alpha", "iteration", until=0.01).axes[0]
    heights = {True: [], False: []}
    for line in axes.lines:
        heights[line.get_marker() == "x"] += (
            line.get_transform().transform(line.get_xydata())[:, 1].tolist()
        )
    assert len(heights[True]) == 4
    assert min(heights[True]) > np.nanmax(heights[False])


@pytest.mark.parametrize("quantity", ["residual", "objective"])
def test_a_run_that_diverged_does_not_flatten_the_others(grid, quantity):
    first = addopt.table(grid[0])[quantity][0]
    assert addopt.table(grid[0])[quantity].max() > 1e6 * first
    assert addopt.plot(grid[0], y=quantity).axes[0].get_ylim()[1] < 50 * first


def test_an_accuracy_axis_ends_at_one(paper):
    data = addopt.datasets.synthetic(10, 5, 2)
    problem = addopt.Problem(data.features, data.features[:, 0] > 0, data.owners, beta=0.01)
    run = addopt.solve(paper[0], problem, alpha=0.1, iterations=200, metrics="train_accuracy")
    assert run.metrics["train_accuracy"] > 0.97
    assert addopt.plot(run, y="train_accuracy").axes[0].get_ylim()[1] == 1


@pytest.mark.parametrize("x", ["floats_sent", "residual"])
def test_a_curve_whose_seeds_differ_in_x_is_drawn(here, x):
    keys = {"network": "lossy", "network.awake": 0.5, "seed": range(3), "start": "random"}
    runs = addopt.run_study(
        keys | {"alpha": 0.1, "iterations": 20, "record_every": 20, "plot": False}, "s"
    )
    assert len({run.floats_sent for run in runs}) > 1
    (line,) = addopt.plot(runs, x=x, y="consensus_error").axes[0].lines
    assert np.isfinite(line.get_xydata()).all(axis=1).sum() > 1


def test_names_are_not_joined_and_numbers_are_short(here):
    keys = {"graph": ["ring", "star"], "clock.bandwidth": [1e9, 2.5e6], "alpha": 0.1}
    addopt.run_study(keys | {"iterations": 2, "plot": False}, "s")
    figure = addopt.plot("s", "graph", "simulated_seconds")
    assert {line.get_linestyle() for line in figure.axes[0].lines} == {"None"}
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["ADD-OPT, clock.bandwidth=1e9", "ADD-OPT, clock.bandwidth=2.5e6"]


def test_the_edge_of_a_noisy_band_is_steady(paper):
    options = {"iterations": 2000, "schedule": "constant"}
    runs = [addopt.solve(*paper, "sgp", 0.3, seed=seed, **options) for seed in range(2)]
    (band,) = addopt.plot(runs, average="mean").axes[0].collections
    (outline,) = band.get_paths()
    jumps = abs(np.diff(np.log10(outline.vertices[5:1990, 1])))
    assert jumps.max() < 0.2


@pytest.mark.pictures
@pytest.mark.parametrize("style", ["default", "classic"])
def test_no_style_brings_type_3_fonts(stored, here, style):
    addopt.plot(stored, style=style).savefig("f.pdf")
    assert b"/Type3" not in Path("f.pdf").read_bytes()


def test_the_page_has_the_colours_of_the_figures(stored, here):
    keys = {"panels": "graph.n", "curves": {"$\\beta$ 50% & co_": {}, "Slow": {"color": "red"}}}
    page = addopt.report(stored, "r", figures={"f": keys}).read_text("utf-8")
    colours = [to_hex(line.get_color()) for line in addopt.plot(stored, **keys).axes[0].lines]
    assert sorted(re.findall(r'"colour": ?"(#\w+)"', page.lower())) == sorted(2 * colours)


def test_a_long_title_of_an_axis_stays_within_the_figure(paper):
    runs = addopt.solve_many(*paper, "ab", [0.1, 0.3], clock={"latency": 1})
    figure = addopt.plot(runs, x="alpha", y="simulated_seconds", until=1e-6)
    figure.draw_without_rendering()
    box = figure.axes[0].yaxis.label.get_window_extent()
    assert 0 <= box.y0 < box.y1 <= figure.bbox.y1

"""A study's tables: their numbers against pandas, and their LaTeX against pdflatex."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import addopt
from addopt.reports.bands import Band
from addopt.reports.latex_text import _symbols, latex_text
from addopt.reports.numbers import spelled
from addopt.reports.typesetting import Cell, Column, Sheet, as_latex, as_markdown

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
STUDY = {
    "graph": "random",
    "graph.n": [4, 6],
    "seed": [0, 1, 2],
    "iterations": 150,
    "tolerance": 1e-8,
    "metrics": ["train_accuracy"],
    "curves": {
        "AB$m$": {"algo": "abm", "algo.momentum": "auto"},
        "\N{GREEK SMALL LETTER ALPHA} fixed": {"algo": "abm", "alpha": 0.1},
        "Slow": {"algo": "addopt", "alpha": 0.001},
    },
    "figures": {"last": {"x": "graph.n", "y": ["residual", "floats_sent"]}},
    "tables": {
        "cost": {"columns": ["iteration", "floats_sent"], "until": 1e-3, "across": "graph.n"},
        "end": {"columns": ["residual", "train_accuracy"], "average": "mean"},
        "settings": {
            "columns": ["alpha", "algo.momentum", "schedule"],
            "across": "graph.n",
            "headers": {"alpha": r"$\alpha$"},
        },
    },
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    with pytest.warns(UserWarning, match="tuning.seed"):
        addopt.run_study(STUDY, folder)
    addopt.report(folder, folder / "report")
    return folder


def compiled(files, options="twocolumn", packages="booktabs,graphicx"):
    """Set each file on a page, and return pdflatex's complaints."""
    body = "".join(rf"\input{{{Path(file).as_posix()}}}\clearpage" + "\n" for file in files)
    head = rf"\documentclass[{options}]{{article}}\usepackage{{{packages}}}"
    Path("page.tex").write_text(rf"{head}\begin{{document}}{body}\end{{document}}", "utf-8")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "page.tex"], capture_output=True)
    log = done.stdout.decode(errors="replace")
    assert "Output written" in log, log
    return re.findall(r"(?m)^(?:!|Overfull).*\n.*", log)


def test_costs_are_what_pandas_finds(study):
    table = pd.read_csv(study / "tables/cost.csv").set_index(["curve", "across", "column"])
    assert list(table) == ["value", "low", "high"]
    close = addopt.table(study).query("residual <= 1e-3")
    first = close.groupby(["curve", "graph.n", "seed"])[["iteration", "floats_sent"]].first()
    assert len(first) == 12
    for (curve, n), seeds in first.groupby(["curve", "graph.n"]):
        for name, values in seeds.items():
            assert table.loc[curve, n, name].tolist() == [
                values.median(),
                values.min(),
                values.max(),
            ]
    assert table.query("curve == 'Slow'").isna().all(axis=None)
    rows = (study / "tables/cost.md").read_text("utf-8").splitlines()
    assert [row.count("**") for row in rows[2:5]] == [8, 0, 0]
    assert rows[4].count("not reached") == 4


def test_settings_that_are_swept_make_sections_with_their_own_best(study):
    table = pd.read_csv(study / "tables/end.csv").set_index(["curve", "column"])
    last = addopt.table(study).groupby("run").last().query("curve == 'Slow' and `graph.n` == 6")
    mean, deviation = last.residual.mean(), last.residual.std()
    expected = [mean, mean - deviation, mean + deviation]
    found = table.loc["Slow, graph.n=6", "residual"][["value", "low", "high"]]
    np.testing.assert_allclose(found.astype(float), expected, rtol=1e-12)
    rows = (study / "tables/end.md").read_text("utf-8").splitlines()
    assert rows[0] == "| Number of agents | Method | Residual | Training accuracy |"
    assert ["**" in row.split("|")[3] for row in rows[2:8]].count(True) == 2


def test_the_values_that_are_shown_were_used_together(study):
    sweep = pd.read_csv(study / "sweep.csv").rename(columns={"algo.momentum_used": "momentum"})
    tuned = sweep.query("label == 'AB$m$' and `graph.n` == 6")
    used = set(zip(tuned.alpha_used, tuned.momentum, strict=True))
    assert len(used) > 1
    table = (
        pd.read_csv(study / "tables/settings.csv").set_index(["curve", "across", "column"]).value
    )
    assert (float(table["AB$m$", 6, "alpha"]), float(table["AB$m$", 6, "algo.momentum"])) in used
    ranked = pd.read_csv(study / "report/ranking.csv").set_index("method")
    assert tuple(ranked.loc["AB$m$, graph.n=6", ["alpha", "momentum"]]) in used
    tidy = addopt.table(study).query("curve == 'AB$m$' and `graph.n` == 6")
    assert set(zip(tidy.alpha_used, tidy["algo.momentum_used"], strict=True)) == used


def test_a_key_that_was_null_shows_the_methods_own_value(study):
    table = pd.read_csv(study / "tables/settings.csv").query("across == 4")
    fixed = table[table.curve.str.endswith("fixed")].set_index("column").value
    momenta = {
        addopt.methods.ABM().fitted_to(addopt.graphs.random(4, seed=k)).momentum for k in range(3)
    }
    assert (float(fixed["algo.momentum"]) in momenta, fixed["schedule"]) == (True, "constant")


@pytest.mark.slow
def test_tables_come_from_stored_runs_too(study, cli):
    Path("t.yaml").write_text(
        "tables: {t: {columns: residual, curves: [Slow], headers: {residual: 0.10}}}"
    )
    assert cli(study, "--figures", "t.yaml", "--out", "o", command="report").code == 0
    assert "| 0.10 |" in Path("o/tables/t.md").read_text("utf-8")
    addopt.report(study, "p", tables={"cost": STUDY["tables"]["cost"]})
    for folder in (Path("p"), study / "report"):
        assert (folder / "tables/cost.tex").read_bytes() == (study / "tables/cost.tex").read_bytes()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "columns is not set"),
        ({"columns": ["objective"]}, "Add it to metrics"),
        ({"columns": ["alpah"]}, "columns=alpah"),
        ({"columns": ["alpha"], "across": "graph.m"}, "across=graph.m"),
        ({"columns": ["alpha"], "curves": ["Fast"]}, "curves names Fast"),
        ({"columns": ["alpha"], "headers": {"beta": "b"}}, "headers must be one of"),
        ({"columns": ["alpha"], "headers": {"alpha": r"$\alfa$"}}, "mathtext"),
    ],
)
def test_a_wrong_table_is_refused_before_anything_runs(here, keys, words):
    with pytest.raises(addopt.InputError, match=f"Table t: .*{words}"):
        addopt.run_study({"tables": {"t": keys}}, "s")
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("column", "average", "texts"),
    [
        (
            [(9.02e-11, 9.19e-11, 9.36e-11), (0.5, 0.5, 0.5)],
            "mean",
            ["(9.19 ± 0.17)x10⁻¹¹", "(5.00 ± 0.00)x10⁻¹"],
        ),
        ([(0.9, 0.9712, 1.0424), (0.5, 0.5, 0.5)], "mean", ["0.971 ± 0.071", "0.500 ± 0.000"]),
        ([(12, 12, 12), (1500, 1500, 1500)], "median", ["12", "1,500"]),
        ([(9.999e-9,) * 3, (np.inf,) * 3], "median", ["1.00x10⁻⁸", "none"]),
        ([(24.6612,) * 3, (24.6617,) * 3], "median", ["24.661", "24.662"]),
    ],
)
def test_a_column_has_one_precision(column, average, texts):
    found = spelled([Band(None, *each) for each in column], "none", average)
    assert [each.value.replace("\N{MULTIPLICATION SIGN}", "x") for each in found] == texts


HOSTILE = [
    r"\input{secret}",
    r"$\input{secret}$",
    r"$\text{\input{secret}}$",
    r"$\text{\input secret }$",
    r"$^^5cinput{secret}$",
    r"^^5cinput{secret}",
    r"$\hspace{1}$ $x$",
    r"$x$ } \end{tabular} % & # _ ~ [1]",
    r"$\mathbb{R}^n$, $\frac{1}{\sqrt{k}}$, $\leqslant$, $\text{a_b}$, $a|b<c$",
    "$5 and $",
    "\N{GREEK SMALL LETTER ALPHA} = 1, Łukasz, Jérôme, ą, 中文, Привет, ≤, µs, x²",
    "w" * 300,
]


@needs_latex
def test_every_table_compiles_and_fits_a_column(study, here):
    files = [*study.glob("tables/*.tex"), *study.glob("figures/*.tex"), *study.glob("report/*.tex")]
    assert len(files) == 6
    assert compiled(files) == []
    assert compiled([study / "tables/settings.tex"], "onecolumn", "booktabs") == []
    assert r"AB$m$ &" in (study / "tables/cost.tex").read_text("utf-8")
    assert not re.search(r"\de-\d|graph\.n", (study / "tables/end.tex").read_text("utf-8"))


@needs_latex
def test_no_label_runs_a_command_or_stops_pdflatex(here):
    Path("secret.tex").write_text(r"\errmessage{A label has read this file}")
    signs = [
        " ".join(map(chr, codes)) for codes in np.array_split(sorted({*_symbols().values()}), 40)
    ]
    formulas = [
        " ".join(f"$\\{name}$" for name in names) for names in np.array_split([*_symbols()], 60)
    ]
    for name, labels in {"a": HOSTILE, "b": signs, "c": formulas}.items():
        for part, some in enumerate(np.array_split(labels, len(labels) // 10)):
            cells = [Cell(str(label), has_mathtext=True) for label in some]
            Path(f"{name}{part}.tex").write_text(
                as_latex(Sheet([Column(Cell(), cells, True)], [])), "utf-8"
            )
    assert compiled(sorted(here.glob("[abc]*.tex"))) == []


def test_mathematics_is_set_and_the_rest_stays_text():
    assert latex_text(r"$\alpha_0$ = 5% of \$1", True) == r"$\alpha_0$ = 5\% of \$1"
    assert latex_text("$m$") == r"\$m\$"
    sheet = Sheet([Column(Cell("a"), [Cell("$x|y$ <b>*|", True)], True)], [])
    assert as_markdown(sheet).splitlines()[2] == r"| $x\vert y$ \<b\>\*\| |"

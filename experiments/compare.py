"""Every method, tuned, on real data that are split by label; and on unreliable links."""

import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import addopt
from addopt.plot_styles import distinct_styles
from addopt.reports.names import method_title, style_of
from addopt.reports.plotting import curve, drawing
from experiments import BIN
from experiments.manual import write_table

OUT = Path("outputs/compare")
SETTINGS = {  # the data set, beta and the seeds
    "breast_cancer": ("breast_cancer", 10, "0,1,2"),
    "digits": ("digits", 100, "0"),
    "ill-conditioned": ("breast_cancer", 0.3, "0,1,2"),
}
TOLERANCE, ITERATIONS = 1e-8, 4000
BATCH_SIZE = 8

UNRELIABLE_METHODS = ("addopt", "push_diging", "ab", "push_pull", "abm", "abn", "apd")
IMPAIRMENTS: dict[str, tuple[Any, list[float]]] = {
    "Packet loss": (addopt.Lossy, [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]),
    "Largest delay (iterations)": (addopt.Delayed, [0, 1, 2, 3, 5, 7, 10]),
}


def compare(name: str) -> pd.DataFrame:
    """The ranking on the directed graph, and then that of the methods that need it undirected."""
    dataset, beta, seeds = SETTINGS[name]
    setting = [
        "graph=random", f"dataset={dataset}", "dataset.partition=dirichlet", f"seed={seeds}",
        f"problem.beta={beta}", f"tolerance={TOLERANCE}", f"iterations={ITERATIONS}",
    ]  # fmt: skip
    fields = {
        "directed": [f"algo.batch_size={BATCH_SIZE}"],
        "undirected": ["algo=dgd,d_ng,extra,nids,admm", "graph.undirected=true"],
    }
    tables = []
    for family, keys in fields.items():
        folder = OUT / name / family
        command = [str(BIN / "addopt-compare"), *setting, *keys, f"hydra.run.dir={folder}"]
        subprocess.run(command, check=True)
        tables.append(pd.read_csv(folder / "ranking.csv").assign(setting=name, graph=family))
    return pd.concat(tables)


def for_the_manual(rankings: pd.DataFrame) -> None:
    def cells(row: Any) -> list[str]:
        if np.isnan(row.iterations):
            return ["(failed)" if np.isnan(row.last_error) else f"({row.last_error:.0e})", ""]
        return [f"{row.iterations:,.0f}", f"{row.gradients / 1e6:.2f}"]

    # A ranking falls back to a coarser accuracy if no method reaches the tolerance.
    rankings = rankings.assign(iterations=rankings.iterations.where(rankings.accuracy == TOLERANCE))
    first, *others = (rankings[rankings.setting == name].set_index("method") for name in SETTINGS)
    head = [title for name in SETTINGS for title in (f"{name}: iterations", "gradients")]
    rows = [
        [method, *(cell for table in (first, *others) for cell in cells(table.loc[method]))]
        for method in first.iterations.dropna().sort_values(kind="stable").index
    ]
    write_table("compare", ["Method", *head], rows)


def on_unreliable_links() -> pd.DataFrame:
    """Iterations to the tolerance on breast_cancer, with the step tuned anew at each point."""
    data, rows = addopt.datasets.bundled("breast_cancer").standardized(), []
    graph = addopt.graphs.random(10)
    problem = data.problem(graph, beta=SETTINGS["breast_cancer"][1], partition="dirichlet")
    for impairment, (links, levels) in IMPAIRMENTS.items():
        for method in UNRELIABLE_METHODS:
            for level in levels:
                row = {"impairment": impairment, "level": level, "algo": method}
                try:
                    run = addopt.solve(
                        graph,
                        problem,
                        method,
                        network=links(level),
                        iterations=50_000,
                        tolerance=TOLERANCE,
                    )
                    row |= {"status": run.status, "alpha": run.alpha, "iterations": run.iterations}
                except addopt.InputError:
                    row |= {"status": "no stable step"}
                rows.append(row)
    return pd.DataFrame(rows)


def draw_unreliable(table: pd.DataFrame) -> None:
    with drawing(OUT / "unreliable.png", OUT / "unreliable.pdf", size=(7, 3.2)) as figure:
        for axes, impairment in zip(figure.subplots(1, 2, sharey=True), IMPAIRMENTS, strict=True):
            panel = table[table.impairment == impairment]
            groups = panel.groupby("algo", sort=False)
            styles = distinct_styles([style_of(method) for method, _ in groups])
            for (method, runs), style in zip(groups, styles, strict=True):
                needed = np.where(runs.status == "converged", runs.iterations, np.nan)
                curve(axes, style, runs.level, needed, method_title(method))
            axes.set(xlabel=impairment, yscale="log")
        figure.supylabel(f"Iterations to {TOLERANCE:g}", fontsize=8)
        figure.suptitle(
            "breast_cancer, with the step size tuned at each point; a gap is a run that did not "
            "converge",
            fontsize=8,
        )
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=7)


def main() -> None:
    rankings = pd.concat(map(compare, SETTINGS))
    rankings.to_csv(OUT / "rankings.csv", index=False)
    for_the_manual(rankings)
    unreliable = on_unreliable_links()
    unreliable.to_csv(OUT / "unreliable.csv", index=False)
    draw_unreliable(unreliable)
    print(f"The reports, rankings.csv and unreliable.png are in {OUT}")


if __name__ == "__main__":
    main()

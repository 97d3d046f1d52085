"""Every method, tuned, on two real data sets with label-skewed shares; and on unreliable links."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import addopt
from addopt.plotting import curve, drawing
from experiments import BIN

OUT = Path("outputs/compare")
BETAS = {"breast_cancer": 10, "digits": 100}
SEEDS = (0, 1, 2)
TOLERANCE, ITERATIONS = 1e-8, 4000
BATCH_SIZE = 8

UNRELIABLE_METHODS = ("addopt", "push_diging", "ab", "push_pull", "abm", "abn")
IMPAIRMENTS: dict[str, tuple[Any, list[float]]] = {
    "Packet loss": (addopt.Lossy, [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]),
    "Largest delay (iterations)": (addopt.Delayed, [0, 1, 2, 3, 5, 7, 10]),
}


def sweep_methods(dataset: str) -> Path:
    """One sweep on the directed graph and one on the undirected. Returns the report's folder."""
    methods = addopt.methods.METHODS
    undirected = [name for name, method in methods.items() if "average" in method.mixing]
    directed = [name for name in methods if name not in undirected]
    for family, names, own_key in [
        ("directed", directed, f"algo.batch_size={BATCH_SIZE}"),
        ("undirected", undirected, "graph.undirected=true"),
    ]:
        folder = OUT / dataset / "runs" / family
        subprocess.run(
            [
                BIN / "addopt-run", "-m", "hydra/launcher=joblib", f"hydra.sweep.dir={folder}",
                f"algo={','.join(names)}", f"seed={','.join(map(str, SEEDS))}", "graph=random",
                f"dataset={dataset}", "dataset.partition=dirichlet", "plot=false",
                f"problem.beta={BETAS[dataset]}", f"tolerance={TOLERANCE}",
                f"iterations={ITERATIONS}", own_key,
            ],
            check=False,  # a method with no stable step is a finding, and stays in the table
        )  # fmt: skip
        if not (folder / "sweep.csv").exists():
            sys.exit(f"The sweep in {folder} did not run.")
    subprocess.run(
        [BIN / "addopt-report", OUT / dataset / "runs", "--out", OUT / dataset], check=True
    )
    return OUT / dataset


def medians(report: Path) -> pd.DataFrame:
    runs = pd.read_csv(report / "table.csv").groupby("algo", sort=False)
    table = runs[["residual", "iterations", "gradient_evaluations", "floats_sent"]].median()
    table.insert(0, "converged", runs.status.agg(lambda s: f"{sum(s == 'converged')} of {len(s)}"))
    return table.reset_index().assign(dataset=report.name)


def on_unreliable_links() -> pd.DataFrame:
    """Iterations to the tolerance on breast_cancer, with the step tuned anew at each point."""
    data, rows = addopt.datasets.bundled("breast_cancer").standardized(), []
    graph = addopt.graphs.random(10)
    problem = data.problem(graph, beta=BETAS["breast_cancer"], partition="dirichlet")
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
                print(row, flush=True)
    return pd.DataFrame(rows)


def draw_unreliable(table: pd.DataFrame) -> None:
    with drawing(OUT / "unreliable.png", OUT / "unreliable.pdf", size=(7, 3.2)) as figure:
        for axes, impairment in zip(figure.subplots(1, 2, sharey=True), IMPAIRMENTS, strict=True):
            panel = table[table.impairment == impairment]
            for index, (method, runs) in enumerate(panel.groupby("algo", sort=False)):
                needed = np.where(runs.status == "converged", runs.iterations, np.nan)
                curve(axes, index, runs.level, needed, method)
            axes.set(xlabel=impairment, yscale="log")
        figure.supylabel(f"Iterations to {TOLERANCE:g}", fontsize=8)
        figure.suptitle(
            "breast_cancer, with the step tuned at each point; a gap is a run that did not "
            "converge",
            fontsize=8,
        )
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6)


def main() -> None:
    shutil.rmtree(OUT, ignore_errors=True)  # this script's own earlier output
    table = pd.concat(medians(sweep_methods(dataset)) for dataset in BETAS)
    table.to_csv(OUT / "medians.csv", index=False)
    unreliable = on_unreliable_links()
    unreliable.to_csv(OUT / "unreliable.csv", index=False)
    draw_unreliable(unreliable)
    print(table.to_string(index=False), f"\nReports and unreliable.png are in {OUT}")


if __name__ == "__main__":
    main()

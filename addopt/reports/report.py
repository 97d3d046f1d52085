"""A report on finished runs: a table, three plots, and one page that holds them all."""

import base64
import html
from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import Any

from addopt.errors import counted
from addopt.graphs.generators import STAND_INS
from addopt.reports.curves import AXES, curves_of, with_short_paths
from addopt.reports.plots import plot_comparison
from addopt.reports.runs import StoredRun, differing_keys
from addopt.reports.tables import as_csv, as_html, as_latex, measures
from addopt.storage.files import write_text


def write_report(runs: Sequence[StoredRun], out: Path) -> Path:
    """Returns the page."""
    configs = with_short_paths([run.keys for run in runs])
    keys = differing_keys(configs) or ["algo"]
    rows = [{key: config.get(key) for key in keys} for config in configs]
    table = [row | measures(run) for row, run in zip(rows, runs, strict=True)]
    folders = [{"folder": str(run.folder.path)} for run in runs]
    write_text(out / "table.csv", as_csv([a | b for a, b in zip(table, folders, strict=True)]))
    write_text(out / "table.tex", as_latex(table))

    figures = []
    if curves := curves_of(runs):
        for against, title in AXES.items():
            picture = out / f"residual_vs_{against}.png"
            plot_comparison(curves, against, picture, picture.with_suffix(".pdf"))
            data = base64.b64encode(picture.read_bytes()).decode()
            alt = f"Residual against {title.lower()}"
            figures.append(f'<h2>{alt}</h2>\n<img alt="{alt}" src="data:image/png;base64,{data}">')

    page = Template(Path(__file__).with_name("page.html").read_text()).substitute(
        count=counted(len(runs), "run"),
        table=as_html(table),
        remarks=_remarks(runs, rows),
        figures="\n".join(figures),
        shared=as_html(_shared(configs, keys) or [{"key": None, "value": None}]),
    )
    write_text(out / "report.html", page)
    return out / "report.html"


def _remarks(runs: Sequence[StoredRun], rows: Sequence[dict[str, Any]]) -> str:
    remarks = []
    for run, row in zip(runs, rows, strict=True):
        if run.summary["status"] == "failed":
            label = ", ".join(f"{key}={value}" for key, value in row.items() if value is not None)
            remarks.append(f"{label} failed: {run.summary.get('message')}")
    if any(
        run.keys.get("dataset") == "paper" or run.keys.get("graph") in STAND_INS for run in runs
    ):
        remarks.append(
            "The paper's graphs and data are not published; those used here are stand-ins."
        )
    return "\n".join(f"<p>{html.escape(remark)}</p>" for remark in remarks)


def _shared(configs: Sequence[dict[str, Any]], differing: list[str]) -> list[dict[str, Any]]:
    return [
        {"key": key, "value": str(value)}
        for key, value in configs[0].items()
        if key not in differing
        and value not in (None, [])
        and all(c.get(key) == value for c in configs)
    ]

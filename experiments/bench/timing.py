"""Timing and reporting, shared by the benchmarks."""

import os
import platform
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd


def side_by_side(*jobs: Callable[[], object], repeats: int = 5) -> list[float]:
    """Median seconds of each job. They take turns, so that a busy spell hits all alike."""
    seconds: list[list[float]] = [[] for _ in jobs]
    for _ in range(repeats + 1):
        for job, times in zip(jobs, seconds, strict=True):
            time.sleep(0.2)  # the other side's idle threads spin for a while
            began = time.perf_counter()
            job()
            times.append(time.perf_counter() - began)
    return [statistics.median(times[1:]) for times in seconds]  # the first round warms caches


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def publish(name: str, rows: list[dict[str, Any]]) -> None:
    table, path = pd.DataFrame(rows), Path("outputs/bench") / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False)
    print(table.to_string(index=False, float_format=lambda value: f"{value:.4g}", na_rep=""))
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
        f"; {path}\n"
    )


def publish_targets(name: str, checks: list[tuple[str, float, float]]) -> None:
    """Report each check's measured value beside the most that it may be."""
    rows = [
        {"check": check, "measured": value, "at_most": most, "verdict": verdict(value <= most)}
        for check, value, most in checks
    ]
    publish(name, rows)

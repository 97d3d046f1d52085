"""What make compare and the benchmarks run, at a small size. They check their own results."""

import sys
from functools import partial
from itertools import islice
from pathlib import Path

import pandas as pd
import pytest

from experiments import compare, manual
from experiments.bench import (
    asynchronous,
    auto_momentum,
    auto_parameters,
    auto_survey,
    compression,
    kernels,
    mpi_memory,
    own_links,
    scale,
    seams,
    speed,
    tuning_cost,
    workloads,
)
from experiments.bench import workloads_by_hand as by_hand


@pytest.fixture(autouse=True)
def no_arguments(here, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["experiment"])


def test_make_compare(monkeypatch):
    monkeypatch.setattr(compare, "SETTINGS", {"breast_cancer": ("breast_cancer", 1000, "0,1")})
    monkeypatch.setattr(compare, "ITERATIONS", 150)
    monkeypatch.setattr(compare, "UNRELIABLE_METHODS", ["ab"])
    compare.main()
    assert "| Push-Pull (ATC) | " in (manual.TABLES / "compare.md").read_text()
    assert Path("outputs/compare/unreliable.png").exists()


def test_the_survey_of_momentum(monkeypatch):
    monkeypatch.setattr(auto_momentum, "SEEDS", [1000])
    auto_momentum.main()
    assert "ABN" in Path("outputs/bench/auto_momentum_cases.csv").read_text()


def test_make_bench_auto(monkeypatch):
    for table in ("GRAPHS", "DATA"):
        first = dict(islice(getattr(auto_parameters, table).items(), 1))
        monkeypatch.setattr(auto_parameters, table, first)
    monkeypatch.setattr(auto_survey, "FAMILIES", {"exact": 2, "inexact": 1})
    auto_survey.main()
    auto_parameters.main()
    assert "| inexact | 1 of 1 | 0 |" in (manual.TABLES / "auto_survey.md").read_text()
    assert "| `dextra` | 1 of 1 |" in (manual.TABLES / "auto_parameters.md").read_text()


def test_make_bench(monkeypatch):
    monkeypatch.setattr(speed, "SIZES", [((10, 10, 3), 50, 1)])
    images = partial(by_hand.images, 320, 2)
    small = {"two_class": partial(workloads.iteration, images, by_hand.two_class, 3)}
    monkeypatch.setattr(workloads, "CASES", small)
    monkeypatch.setattr(scale, "CASES", dict.fromkeys(scale.CASES, "alpha=0.3 plot=false"))
    monkeypatch.setattr(scale, "SHARED", "alpha=0.3 plot=false")
    monkeypatch.setattr(scale, "FASHION_MNIST", Path("absent"))
    few_images = partial(kernels.images, 960, 2)
    monkeypatch.setattr(kernels, "CASES", [("streamed", few_images, 3, "full", [kernels.ROWWISE])])
    for benchmark in (speed, workloads, scale, kernels):
        benchmark.main()
    assert set(pd.read_csv("outputs/bench/scale.csv").status) == {"converged"}
    assert pd.read_csv("outputs/bench/speed.csv").speed_up.notna().all()


def test_the_benchmarks_of_tuning_and_compression(monkeypatch):
    small = partial(tuning_cost.in_iterations, 320, 2, "addopt", 3)
    monkeypatch.setattr(tuning_cost, "CASES", {"two_class": (small, 500)})
    monkeypatch.setattr(compression, "FASHION_MNIST", Path("absent"))
    monkeypatch.setattr(compression, "ROWS", 320)
    monkeypatch.setattr(compression, "TIMED", 3)
    tuning_cost.main()
    compression.main()
    assert len(pd.read_csv("outputs/bench/tuning_cost.csv")) == 1
    assert pd.read_csv("outputs/bench/compression.csv").verdict[0] == "met"


def test_the_benchmarks_of_edges_and_asynchrony(monkeypatch):
    monkeypatch.setattr(seams, "AGENTS", 50)
    seams.main()
    assert pd.read_csv("outputs/bench/seams.csv").over_push[0] == 1
    assert asynchronous.compare(asynchronous.random_instance(12, 10, 3), 0, 5, 2)["ratio"] > 0


def test_the_benchmark_of_own_links(monkeypatch):
    monkeypatch.setattr(own_links, "AGENTS", 30)
    monkeypatch.setattr(own_links, "ITERATIONS", 20)
    own_links.main()
    assert len(pd.read_csv("outputs/bench/own_links.csv")) == 4


def test_make_bench_mpi_without_its_download(monkeypatch):
    monkeypatch.setattr(mpi_memory, "ROWS", 20)
    monkeypatch.setattr(mpi_memory, "FEATURES", 4)
    mpi_memory.main()
    assert pd.read_csv("outputs/bench/mpi_memory.csv").ranks.tolist() == [1, 4, 1, 4]


def test_a_table_that_is_out_of_date_is_found_and_mended(monkeypatch):
    Path("docs").mkdir()
    Path("docs/page.md").write_text("<!-- table: t -->\n| old |\n<!-- end of table -->\n")
    manual.write_table("t", ["new"], [])
    with monkeypatch.context() as checking, pytest.raises(SystemExit, match="out of date"):
        checking.setattr(sys, "argv", ["manual", "--check"])
        manual.main()
    manual.main()
    assert "| new |" in Path("docs/page.md").read_text()

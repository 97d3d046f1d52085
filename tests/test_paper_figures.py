import sys

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from omegaconf import OmegaConf

from experiments.paper import claims, measure


@pytest.mark.pictures
def test_a_figure_is_redrawn_from_its_csv_alone(shell, here):
    paper = [sys.executable, "-m", "experiments.paper", "fig6", "--out", here]
    assert shell(*paper, cwd=ROOT).code == 0
    drawn = (here / "fig6.png").read_bytes()
    table = pd.read_csv(here / "fig6.csv")
    assert table.query("graph == 'g_b' and iteration == 200").residual.item() == pytest.approx(
        1.2832889421e-06
    )
    table.query("graph != 'g_a'").to_csv(here / "fig6.csv")
    assert shell(*paper, "--redraw", cwd=ROOT).code == 0
    assert (here / "fig6.png").read_bytes() != drawn


def test_the_centralized_rate_is_the_known_one():
    table = measure.edges(OmegaConf.create({"edges": [90], "graphs": 1, "alpha": 0.3}))
    assert table.centralized_rate[0] == pytest.approx(0.925, abs=5e-4)
    assert table.best_rate[0] < table.rate[0]


@pytest.mark.parametrize(
    ("ours", "kind", "verdict"),
    [
        (1.04, {}, "reproduced"),
        (1.04, {"fitted": True}, "fitted"),
        (1.06, {"fitted": True}, "differs"),
        (0.01, {"derived": True}, "cannot be derived"),
        (None, {}, "differs"),
    ],
)
def test_verdicts_follow_from_the_tolerance(ours, kind, verdict):
    assert claims.number("x", 1, ours, "", **kind).verdict == verdict


def test_a_trend_is_judged_over_all_graphs_not_at_each_step():
    edges, noise = pd.Series(np.repeat(range(5), 8)), np.tile(np.linspace(0, 1, 8), 5)
    with_a_plateau = -np.minimum(edges, 2) + noise
    assert claims.falling_trend(edges, with_a_plateau)[1] < 1e-4
    assert claims.falling_trend(edges, pd.Series(noise)) == pytest.approx((0, 0.5))
    assert claims.falling_trend(edges, -with_a_plateau)[1] > 0.99

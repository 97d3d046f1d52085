"""Each number and claim of the paper's experiments, beside what this run finds."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import kendalltau

import addopt
from experiments.manual import write_table
from experiments.paper.draw import PAPER_LIMITS
from experiments.paper.measure import setting

TOLERANCE = 0.05  # relative, for numbers that the paper states
LINEAR = 0.05  # relative change in the slope of the log residual that still counts as straight
SIGNIFICANCE = 0.05  # of a test of trend

INTRODUCTION = f"""\
# The paper's claims

The paper gives neither its graphs' edges nor its data, so both are **stand-ins** here. A number
agrees if it is within {TOLERANCE:.0%} of the paper's; other claims state their own test.

- **reproduced**: it agrees, and the stand-ins were not chosen for it.
- **fitted**: it agrees, but the stand-ins were chosen so that it would. This is no evidence.
- **differs**: it does not agree.
- **cannot be derived**: the paper's own formula does not give the paper's number.
- **ours**: a result that the paper does not have.

| Claim | Paper | Ours | Verdict | Reason |
|---|---|---|---|---|
"""


class Claim(NamedTuple):
    name: str
    paper: str
    ours: str
    verdict: str
    reason: str


def claims_page(tables: Mapping[str, pd.DataFrame]) -> str:
    constants = addopt.theory.constants(*setting())
    claims = [
        *_constants(constants),
        *_methods(tables),
        *_limits(tables),
        *_theory(constants, tables["fig5"]),
        *_graphs(tables),
        _certified(constants, tables["fig5"]),
    ]
    head = [name.capitalize() for name in ("claim", *Claim._fields[1:])]
    # The manual explains only what does not agree.
    brief = [c[:4] if c.verdict in ("reproduced", "fitted") else c for c in claims]
    write_table("claims", head, brief, 5)
    return INTRODUCTION + "".join(f"| {' | '.join(claim)} |\n" for claim in claims)


def verdict(agrees: object, *, fitted: bool = False, derived: bool = False) -> str:
    if agrees:
        return "fitted" if fitted else "reproduced"
    return "cannot be derived" if derived else "differs"


def number(name: str, paper: float, ours: float | None, reason: str, **kind: bool) -> Claim:
    ours = np.nan if ours is None else ours
    agrees = abs(ours - paper) <= TOLERANCE * paper
    return Claim(name, f"{paper:.3g}", f"{ours:.4g}", verdict(agrees, **kind), reason)


def _log_slopes(run: pd.DataFrame) -> tuple[float, float]:
    """Of the log residual, over the second quarter of a run and over its last."""
    quarters = np.array_split(np.log(run.residual.to_numpy()), 4)
    early, late = (np.polyfit(np.arange(len(part)), part, 1)[0] for part in quarters[1::2])
    return early, late


def _constants(constants: addopt.theory.Constants) -> Iterator[Claim]:
    for name, paper in {"tau": 1.25, "epsilon": 1.11, "y": 1.96, "y_minus": 2.2}.items():
        yield number(
            name, paper, getattr(constants, name), "The graph was searched for it.", fitted=True
        )
    yield number("l", 1, constants.l, "The data were scaled to it.", fitted=True)
    yield Claim(
        "sigma",
        "below 1",
        f"{constants.sigma:.4f}",
        verdict(constants.sigma < 1),
        "In the norm weighted by y_inf; the paper names no norm.",
    )
    for name in "cd":
        yield number(
            name,
            1,
            getattr(constants, name),
            "The paper's norm is Euclidean, and ours is weighted.",
        )


def _methods(tables: Mapping[str, pd.DataFrame]) -> Iterator[Claim]:
    for label, run in tables["fig2"].groupby("label", sort=False):
        early, late = _log_slopes(run)
        rates = f"rate {np.exp(early):.4f}, later {np.exp(late):.4f}"
        if run.algo.iloc[0] in ("addopt", "dextra"):
            holds = late < 0 and abs(late / early - 1) <= LINEAR
            test = (
                f"The log residual's slope changes by at most {LINEAR:.0%} from the second "
                "quarter to the last."
            )
            fitted = run.algo.iloc[0] == "dextra"  # its limit was fitted, so 0.3 had to be stable
            yield Claim(
                f"{label} at 0.3 (Fig. 2)",
                "linear",
                rates,
                verdict(holds, fitted=fitted),
                test + " The stand-ins were picked to make 0.3 stable." * fitted,
            )
        else:
            test = "The log residual still falls, at under half its earlier slope."
            yield Claim(
                f"{label} (Fig. 2)", "sublinear", rates, verdict(early / 2 < late < 0), test
            )


def _limits(tables: Mapping[str, pd.DataFrame]) -> Iterator[Claim]:
    seeds = tables["seeds"].set_index("data")
    names = {
        "dextra_smallest": "DEXTRA's smallest step (Fig. 3)",
        "addopt_largest": "ADD-OPT's largest step (Fig. 4)",
    }
    for column, name in names.items():
        low, high = seeds[column].drop("stand-in").quantile([0.1, 0.9])
        reason = (
            f"Graph and data seed were picked for it. Other seeds give {low:.2f} to {high:.2f} "
            "(10th to 90th percentile)."
        )
        yield number(name, PAPER_LIMITS[column], seeds[column]["stand-in"], reason, fitted=True)

    graph, problem = setting()
    tiny = [1e-4, 1e-3, 1e-2, 1e-1]
    rates = addopt.theory.exact_rate(graph, problem, tiny)
    test = "The exact rate is below 1 at 0.0001, 0.001, 0.01 and 0.1."
    yield Claim(
        "ADD-OPT at small steps (Fig. 3)",
        "converges",
        f"rates up to {rates.max():.6f}",
        verdict(rates.max() < 1),
        test,
    )
    half, tenth = (
        addopt.theory.exact_rate(graph, problem, tiny, addopt.methods.Dextra(theta))
        for theta in (0.5, 0.1)
    )
    reason = (
        "With theta = 1/2, on a graph searched for it. The paper gives no theta; with 0.1 the "
        f"rates are at most {tenth.max():.6f}."
    )
    yield Claim(
        "DEXTRA at those steps (Fig. 3)",
        "fails",
        f"rates from {half.min():.4f}",
        verdict(half.min() > 1, fitted=True),
        reason,
    )

    ours, theirs = (addopt.analyze(graph, problem, method) for method in ("addopt", "dextra"))
    widths = [(a.stable_max or np.nan) - (a.stable_min or 0) for a in (ours, theirs)]
    reason = (
        "By length. By ratio ADD-OPT's is wider, since it reaches 0. At their best steps the "
        f"rates are {ours.rate_best:.3f} (ADD-OPT) and {theirs.rate_best:.3f} (DEXTRA)."
    )
    yield Claim(
        "ADD-OPT's range of steps, against DEXTRA's",
        "wider",
        f"{widths[0]:.3f} against {widths[1]:.3f}",
        verdict(widths[0] > widths[1]),
        reason,
    )
    yield number(
        "Best step, by rate (Fig. 5)", 0.3, ours.alpha_best, "The minimum of the exact local rate."
    )
    real = tables["fig5"].query("range == 'real'")
    yield number(
        "Best step, by residual at k = 200 (Fig. 5)",
        0.3,
        real.alpha.iloc[real.residual.argmin()],
        "On the grid of Fig. 5.",
    )


def _theory(constants: addopt.theory.Constants, steps: pd.DataFrame) -> Iterator[Claim]:
    printed, corrected = constants.step_bound(printed=True), constants.step_bound()
    cap = 1 / (constants.n * constants.l)
    reason = (
        f"The paper's formula is capped at 1 / (n l) = {cap:.2g}. Corrected, it gives "
        f"{corrected:.4g}."
    )
    yield number("The bound sqrt(8.7) / 9.57", 8.7**0.5 / 9.57, printed, reason, derived=True)
    at_ends = [constants.rho(alpha, printed=True) for alpha in (0, printed)]
    inside = steps.rho_printed[steps.alpha < printed].max()
    holds = np.allclose(at_ends, 1, rtol=0, atol=1e-9) and inside < 1
    yield Claim(
        "rho(G) at 0 and at the formula's bound",
        "1, and less between",
        f"{at_ends[0]:.9f}, {at_ends[1]:.9f}",
        verdict(holds),
        "To 1e-9, with G as printed.",
    )
    worst = steps.rho_printed[steps.alpha < 0.3].max()
    yield Claim(
        "rho(G) on (0, 0.3) (Fig. 5)",
        "below 1",
        f"up to {worst:.2f}",
        verdict(worst < 1, derived=True),
        "With G as printed.",
    )
    least = steps.alpha.iloc[steps.rho_printed.argmin()]
    reason = "With G as printed. The paper also says that rho(G) is 1 there."
    yield number("The step that minimises rho(G) (Fig. 5)", 0.3, least, reason, derived=True)
    reason = (
        f"It is {constants.rule_of_thumb() / printed:.0f} times the formula's bound, so it "
        "guarantees nothing."
    )
    yield number("The estimate 1 / (10 l) of the bound", 0.1, printed, reason)
    true = float(addopt.theory.exact_rate(*setting(), 0.001))
    rho = constants.rho(0.001, printed=True)
    reason = (
        "At 0.001. The printed eta has a stray factor n; without it rho(G) is "
        f"{constants.rho(0.001):.5f}."
    )
    yield Claim(
        "rho(G), against the true rate",
        "no smaller",
        f"{rho:.5f} against {true:.5f}",
        verdict(rho >= true),
        reason,
    )


def _certified(constants: addopt.theory.Constants, steps: pd.DataFrame) -> Claim:
    largest, witness = steps.certified_max.iloc[0], steps.witness_max.iloc[0]
    reason = (
        "It holds on the stand-in graph, for all functions with "
        f"s = {constants.s:.3g} and l = {constants.l:.3g}. "
        f"It is {largest / constants.step_bound():.0f} times the "
        f"corrected theorem's bound, and some such quadratics diverge at {witness:.3f}."
    )
    return Claim("Largest step proved safe (Fig. 5)", "none", f"{largest:.3f}", "ours", reason)


def _graphs(tables: Mapping[str, pd.DataFrame]) -> Iterator[Claim]:
    rates = [np.exp(_log_slopes(run)[1]) for _, run in tables["fig6"].groupby("graph")]
    reason = "The three graphs were picked, out of 300 families, for rates well apart."
    yield Claim(
        "Rate from G_a to G_c (Fig. 6)",
        "falls",
        _listed(rates),
        verdict(np.all(np.diff(rates) < 0), fitted=True),
        reason,
    )
    table = tables["edges"]
    medians = table.groupby("edges")[["rate", "best_rate"]].median()
    floor = f" Centralized gradient descent has {table.centralized_rate.iloc[0]:.3f} at this step."
    for column, step, more in (("rate", "0.3", floor), ("best_rate", "each graph's best step", "")):
        tau, p = falling_trend(table.edges, table[column])
        reason = (
            f"Medians at {', '.join(map(str, medians.index))} edges. Kendall's one-sided test of "
            f"trend over all {len(table)} random graphs, at the {SIGNIFICANCE:.0%} level, gives "
            f"tau = {tau:.2f} and p = {p:.0e}."
        )
        yield Claim(
            f"Rate with more edges, at {step}",
            "falls",
            _listed(medians[column]),
            verdict(p < SIGNIFICANCE),
            reason + more,
        )


def falling_trend(edges: pd.Series, rates: pd.Series) -> tuple[float, float]:
    """Kendall's tau-b and its p-value. Graphs that are the same must tie despite rounding."""
    test = kendalltau(edges, rates.round(8), alternative="less")
    return float(test.statistic), float(test.pvalue)


def _listed(rates: list[float]) -> str:
    return ", ".join(f"{rate:.3f}" for rate in rates)

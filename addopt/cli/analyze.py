"""The command addopt-analyze finds the stable step sizes of a setting, and the best one."""

import sys
from dataclasses import fields, replace
from decimal import ROUND_DOWN, ROUND_UP, Context
from pathlib import Path
from typing import Any

from addopt.cli.arguments import CommandLine
from addopt.cli.console import progress_bar, say
from addopt.cli.launch import command
from addopt.cli.progress import ProgressPrinter
from addopt.configs.plugins import do_each
from addopt.errors import InputError, describe
from addopt.readers.paths import short
from addopt.running.setting import Setting
from addopt.running.trends import format_rate
from addopt.runs.computing import prepared
from addopt.runs.files import write_arrays, write_json
from addopt.runs.folder import discard_if_unused
from addopt.runs.observer import Stage
from addopt.runs.summaries import origin_content
from addopt.spec.run_spec import RunSpec
from addopt.studies.study_file import refuse_study
from addopt.theory.bounds import Constants
from addopt.theory.certificate import arrays_of
from addopt.theory.guarantee import Guarantee
from addopt.theory.measure import constants_of, convex_objectives, curvature_bounds
from addopt.tuning.analysis import Analysis, analyse, with_guarantee

USAGE = """
addopt-analyze: say which step sizes work, how fast, and which are proved safe.

It takes the same config as addopt-run, and writes analysis.json and
analysis.png to a new folder under outputs/.

Examples
  addopt-analyze
  addopt-analyze algo=dextra graph=g_b
  addopt-analyze graph=file graph.path=edges.txt dataset=file dataset.path=data.csv

Choices (the default first)
{choices}

addopt-run --help lists the other keys.
"""
_CERTIFIED_UNASKED = 12  # agents, up to which certifying takes about a second
_MEANINGS = {
    "tau": "how far one round of mixing can move the estimates",
    "epsilon": "how unequal push-sum's weights end up; 1 on a balanced graph",
    "y": "the largest push-sum weight of any agent at any time",
    "y_minus": "1 over the smallest such weight",
    "sigma": "the most that is left of a disagreement after one round of mixing",
    "c": "the Euclidean norm is at most c times the theorem's weighted norm",
    "d": "the weighted norm is at most d times the Euclidean one",
    "l": "the most curvature that any agent's function can have",
    "s": "the least curvature that any agent's function can have",
}


def main() -> None:
    command(_run, USAGE)


def _run(arguments: list[str]) -> int:
    line = CommandLine(arguments)
    if not line.answers():
        refuse_study(line.composer)
        do_each(line.composer, _task)
    return 0


def _task(spec: RunSpec, number: int | None) -> None:
    assert spec.folder
    try:
        _analyse_into(spec.folder, replace(spec, home=None))
    except Exception as error:
        discard_if_unused(spec.folder)
        sys.exit(f"Error: {describe(error)}")


def _analyse_into(folder: Path, spec: RunSpec) -> None:
    for name in ("analysis.json", "analysis.png", "certificate.npz", "certified_range"):
        if (folder / name).exists():
            raise InputError(f"{folder} already holds {name}. Choose another hydra.run.dir.")
    if spec.tuning.seed is not None:
        raise InputError("An analysis is of one setting, so give seed, and drop tuning.seed.")
    if spec.tuning.metric is not None:
        raise InputError("An analysis goes by the run's error, so drop tuning.metric.")
    printer = ProgressPrinter()
    with printer.during(Stage.READING):
        run, setting, plan = prepared(spec)
    printer.prepared(run, setting, plan)
    if setting.warning:
        printer.warned(setting.warning)
    with printer.during(Stage.TUNING):
        constants = _constants(setting)
        analysis = analyse(setting, plan, printer.trying)
    if setting.graph.n <= _CERTIFIED_UNASKED or spec.alpha == "certified":
        with progress_bar("Certifying"):
            analysis = with_guarantee(analysis, setting)
    guarantee = analysis.guarantee or Guarantee(
        f"Above {_CERTIFIED_UNASKED} agents, step sizes are certified only with alpha=certified."
    )
    theory = _theory(constants)
    found = {key: value for key, value in vars(analysis).items() if key != "guarantee"}
    origin = {k: v for k, v in origin_content(run).items() if k in ("config", "read", "inputs")}
    write_json(folder / "analysis.json", theory | found | _proved(guarantee, folder) | origin)
    steps = _step_lines(spec.algo.name, analysis)
    say("\n".join([*_theory_lines(constants), *steps, *_proved_lines(guarantee, setting)]))
    if spec.plot:
        from addopt.reports.default_figures import title_of
        from addopt.reports.plots import plot_analysis

        plot_analysis(analysis, title_of(spec), folder / "analysis.png")
    say(f"Files    {short(folder)}")


def _constants(setting: Setting) -> Constants | None:
    graph, objectives = setting.graph, setting.convex_objectives
    one_matrix = not graph.phases and (not graph.pair or setting.method.mixing == ("push",))
    negative = graph.given_weights is not None and graph.given_weights.min() < 0
    if objectives and one_matrix and setting.links.rounds == 1 and not negative:
        return constants_of(graph, objectives)
    return None


def _theory(constants: Constants | None) -> dict[str, Any]:
    names = [spec.name for spec in fields(Constants) if spec.name != "y_inf"]
    return {name: getattr(constants, name, None) for name in names} | {
        "alpha_theory": constants and constants.step_bound(),
        "alpha_theory_printed": constants and constants.step_bound(printed=True),
        "alpha_least_rho": constants and constants.best_step(),
        "alpha_rule_of_thumb": constants and constants.rule_of_thumb(),
    }


def _proved(guarantee: Guarantee, folder: Path) -> dict[str, Any]:
    """Store the certificates, and return what analysis.json says of them."""
    if guarantee.best:
        write_arrays(folder / "certificate.npz", arrays_of(guarantee.best))
    for k, span in enumerate(guarantee.spans):
        write_arrays(folder / "certified_range" / f"{k:02}.npz", arrays_of(span))
    names = ("certified_min", "certified_max", "certified_alpha", "certified_rate", "witness_max")
    return {name: getattr(guarantee, name) for name in (*names, "witness")} | {
        "certified_steps": guarantee.steps,
        "certified_rates": guarantee.rates,
        "certified_message": guarantee.message,
    }


def _proved_lines(guarantee: Guarantee, setting: Setting) -> list[str]:
    if guarantee.certified_rate is None:
        return [f"Proved   Nothing. {guarantee.message}"]
    steps = "single step sizes"
    if guarantee.spans:
        low = guarantee.certified_min
        start = f"[{_rounded(low, ROUND_UP)}" if low else "(0"
        steps = f"{start}, {_rounded(guarantee.certified_max or 0, ROUND_DOWN)}]"
    lines = [
        f"Proved   {steps}, with the best rate, {format_rate(guarantee.certified_rate)}, "
        f"at alpha = {guarantee.certified_alpha:.4g}",
        f"         {guarantee.message}",
    ]
    s, l = curvature_bounds(convex_objectives(setting), setting.graph.n)
    if s.min() < s.max() or l.min() < l.max():
        lines += [
            f"         Each agent has its own bounds, with l from {l.min():.3g} to {l.max():.3g}.",
            "         The paper gives every agent the worst s and l, for which less can be proved.",
        ]
    if guarantee.witness_max:
        limit = _rounded(guarantee.witness_max, ROUND_UP)
        lines.append(f"Witness  Some quadratics within those bounds diverge at alpha = {limit}.")
    return lines


def _rounded(value: float, towards: str) -> str:
    """Round in the direction that never claims more than was shown."""
    return f"{float(Context(4, towards).create_decimal(value)):.4g}"


def _theory_lines(constants: Constants | None) -> list[str]:
    if constants is None:
        return [
            "Theory   the paper's theorem needs a smooth, convex loss of a linear model,",
            "         and one round of mixing on one fixed graph, with no negative weight",
        ]

    bound, printed = constants.step_bound(), constants.step_bound(printed=True)
    if bound > 0:
        promise = f"ADD-OPT below {bound:.4g} (as printed, with its erratum: {printed:.4g})"
    else:
        promise = "no step size here"
    lines = [f"Theory   the paper's theorem guarantees {promise}"]
    for name, meaning in _MEANINGS.items():
        value = getattr(constants, name)
        shown = format_rate(value) if name == "sigma" else f"{value:.4g}"
        lines.append(f"         {name:7} = {shown:9} {meaning}")
    return lines


def _step_lines(name: str, analysis: Analysis) -> list[str]:
    tuned = "".join(f" with {key} = {value} (tuned)" for key, value in analysis.tuned.items())
    lines = [f"Method   {name}{tuned}, from {analysis.basis}"]
    if analysis.rate_best is not None:
        high = (
            "beyond all step sizes tried"
            if analysis.stable_max is None
            else f"{analysis.stable_max:.4g}"
        )
        lines.append(f"Stable   ({analysis.stable_min:.4g}, {high})")
        lines.append(
            f"Best     alpha = {analysis.alpha_best:.4g}: rate {format_rate(analysis.rate_best)}, "
            f"about {analysis.iterations_best:,} iterations to the tolerance"
        )
    elif analysis.alpha_best is not None:
        lines.append(f"Best     alpha = {analysis.alpha_best:.4g}")
    return [*lines, f"         {analysis.message}"]

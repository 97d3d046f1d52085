"""The plan of a spec: its length, and the metrics that it names."""

from addopt.errors import InputError
from addopt.running.metrics import METRICS, Metric
from addopt.running.plan import Plan
from addopt.running.user_metrics import user_metric
from addopt.spec.run_spec import RunSpec
from addopt.spec.user_code import load_function


def plan_of(spec: RunSpec) -> Plan:
    """Make the plan of a spec that has been `checked`."""
    metrics: dict[str, Metric] = {}
    for name in dict.fromkeys(spec.metrics):
        metric = _metric(spec, name)
        if metrics.setdefault(metric.name, metric) is not metric:
            raise same_name(metric.name)
    return Plan(
        spec.iterations,
        spec.tolerance,
        spec.epochs,
        spec.record_every,
        tuple(metrics.values()),
        spec.clock.limit,
        spec.tuning.metric,
    )


def same_name(name: str) -> InputError:
    return InputError(f"Two metrics are named {name}. Rename one of the functions.")


def own_metrics(spec: RunSpec) -> list[str]:
    """Name the columns that the user's functions give."""
    named = [target.rpartition(":")[2] for target in spec.metrics if ":" in str(target)]
    return [*named, *spec.objects.get("metrics", ())]


def _metric(spec: RunSpec, stated: str) -> Metric:
    if stated in spec.objects.get("metrics", ()):
        return user_metric(stated, spec.objects["metrics"][stated])
    if stated in METRICS:
        return METRICS[stated]
    place, _, name = str(stated).rpartition(":")
    if not place:
        raise InputError(
            f"metrics must be among {', '.join(METRICS)}, FILE.py:name; got {stated!r}."
        )
    return user_metric(name, load_function("metrics", stated))

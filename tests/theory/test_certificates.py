import json
import re
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, summary_of, weight_matrix
from scipy.linalg import null_space

import addopt
from addopt import InputError, graphs, methods
from addopt.methods.parameters import as_method
from addopt.theory import certify
from addopt.theory.certificate import arrays_of, lyapunov_matrix, step_and_supply
from addopt.theory.probe import Probe
from addopt.theory.systems import System
from examples.my_method import MultiMix


@cache
def on_stand_in(graph, method):
    s = 0.5 if method == "dextra" else 0.1  # or it has no safe step size
    return certify(graphs.stand_in(graph), method, s, 1, alphas=[0.1, 0.2, 0.3])


@cache
def on_random_graph(seed):
    return (graph := graphs.random(5, 8, seed)), certify(graph, "addopt", 0.2, 1)


def addopt_by_hand(graph, a):
    """With xi = (X, v) and W - G = N v, where N spans the vectors that sum to 0."""
    A, n = weight_matrix(graph, "push").toarray(), graph.n
    N, I, y = null_space(np.ones((1, n))), np.eye(n), np.linalg.matrix_power(A, 3000).sum(axis=1)
    F = np.block([[A, -a * N], [np.zeros((n - 1, n)), N.T @ A @ N]])
    return F, np.vstack([-a * I, N.T @ (A - I)]), np.hstack([np.diag(1 / y), np.zeros((n, n - 1))])


@pytest.mark.parametrize(
    ("graph", "method", "least", "witness"),
    [
        ("fig1", "addopt", 0.352, 0.353),
        ("fig1", "push_diging", 0.980, 0.981),
        ("fig1", "ab", 1.33, 1.401),
        pytest.param("fig1", "push_pull", 1.35, 1.429, marks=pytest.mark.slow),
        pytest.param("fig1", methods.ABM(0.3), 0.48, 0.729, marks=pytest.mark.slow),
        pytest.param("g_a", "addopt", 0.22, 0.259, marks=pytest.mark.slow),
        pytest.param("g_b", "addopt", 0.339, 0.358, marks=pytest.mark.slow),
        ("g_c", "addopt", 0.142, 0.142),
    ],
)
def test_reference_values(graph, method, least, witness):
    """The witnesses are known to about 0.3%, and all values to three decimals."""
    found = on_stand_in(graph, method)
    assert found.certified_min == 0
    assert least - 5e-4 <= found.certified_max < found.witness_max
    assert abs(found.witness_max - witness) <= 0.003 * witness + 5e-4
    name = method if isinstance(method, str) else "abm"
    page = (ROOT / "docs/certificates.md").read_text()
    row = re.search(rf"`{graph}` \| `{name}`[^|]*\| ([\d.]+) \| ([\d.]+)", page).groups()
    # The search for multipliers with memory ends a little differently on other processors.
    assert [found.certified_max, found.witness_max] == pytest.approx(
        np.array(row, float), rel=0.015
    )


def test_the_proved_rates_are_the_reference_ones():
    found = on_stand_in("fig1", "addopt")
    rates = dict(zip(found.steps, found.rates, strict=True))
    assert [rates[a] for a in (0.1, 0.2, 0.3)] == pytest.approx([0.99, 0.98, 0.97], abs=1e-4)
    assert found.certified_rate == min(found.rates) < 0.97


@pytest.mark.parametrize("graph", [graphs.stand_in(), graphs.random(7, seed=3)], ids=str)
def test_the_probe_finds_the_hand_derived_matrices_up_to_a_change_of_basis(graph):
    F, B, C = addopt_by_hand(graph, 0.3)
    found = Probe(graph, methods.AddOpt(), 1, 1.0).system(0.3)
    assert len(found.F) <= len(F)
    assert not found.E.any()
    for k in range(2 * len(F)):  # these products fix a system
        ours, theirs = (c @ np.linalg.matrix_power(f, k) @ b for f, b, c in (found[:3], (F, B, C)))
        np.testing.assert_allclose(ours, theirs, atol=1e-11)


def test_a_wrong_certificate_is_rejected():
    good = on_stand_in("fig1", "addopt").best
    assert good.holds()
    nudge = np.random.default_rng(0).standard_normal(good.P.shape) * abs(good.P).max() / 100
    wrong = [
        {"P": np.eye(len(good.P))},
        {"P": good.P + nudge + nudge.T},
        {"P": -good.P},
        {"P": 0 * good.P, "D": 0 * good.D},
        {"P": np.nan * good.P},
        {"rho": good.rho - 0.002},
        {"D": -good.D},
        {"l": 1.3 * good.l},
    ]
    assert not any(replace(good, **change).holds() for change in wrong)


def test_a_certificate_with_memory_needs_all_of_it():
    good = on_stand_in("fig1", "ab").spans[-1]
    assert good.holds()
    changed = [0 * good.D_memory, -good.D_memory, good.D_memory[::-1], good.D_memory * [[0], [1]]]
    assert not any(replace(good, D_memory=wrong).holds() for wrong in changed)
    # The least solution meets the same inequality, but is no Lyapunov function.
    terms = step_and_supply(
        System(good.F, good.B, good.C, good.E), good.s, good.l, good.D, good.D_memory, good.rho
    )
    assert not replace(good, P=lyapunov_matrix(*terms, good.rho, 1e-6, largest=False)).holds()


class Piecewise(addopt.Objective):
    """Each coordinate is a problem of its own, whose curvatures jump between s and l at kinks."""

    dimension = 60

    def __init__(self, n, s, l, seed):
        rng = np.random.default_rng(seed)
        self.kinks = rng.standard_normal((n, 60, 3)) * 10.0 ** rng.integers(-2, 2, (n, 60, 1))
        self.kinks.sort()
        self.curvatures = rng.choice([s, l], (n, 60, 4))
        self.curvatures[:, :20] = self.curvatures[:, :20, :1]  # these are quadratics
        self.optimum = np.zeros(60)

    def value(self, i, z):
        return self.values(slice(i, i + 1), z[None]).sum()

    def values(self, agents, Z):
        kinks, h, Z = self.kinks[agents], self.curvatures[agents], Z[:, :, None]
        past, at_zero = np.maximum(Z - kinks, 0), np.maximum(-kinks, 0)
        bends = np.diff(h) * ((past**2 - at_zero**2) / 2 - at_zero * Z)
        return h[:, :, 0] * Z[:, :, 0] ** 2 / 2 + bends.sum(axis=2)

    def gradient(self, i, z):
        return self.gradients(slice(i, i + 1), z[None])[0]

    def gradients(self, agents, Z):
        kinks, h = self.kinks[agents], self.curvatures[agents]
        bends = np.maximum(Z[:, :, None] - kinks, 0) - np.maximum(-kinks, 0)
        return h[:, :, 0] * Z + (np.diff(h) * bends).sum(axis=2)


WITH_MEMORY = [("fig1", "ab"), ("fig1", "push_pull"), ("fig1", methods.ABM(0.3)), ("g_a", "addopt")]


@pytest.mark.parametrize(("seed", "case"), list(enumerate(WITH_MEMORY)), ids=str)
@pytest.mark.quick_every(4)
def test_no_quadratic_or_piecewise_quadratic_diverges_at_a_proved_step_size(seed, case):
    found, graph = on_stand_in(*case), graphs.stand_in(case[0])
    f, start = Piecewise(10, 0.1, 1, seed), 10 * np.random.default_rng(seed).normal(size=(10, 60))
    steps = found.certified_max * np.array([0.85, 1])
    for run in addopt.solve_many(
        graph, f, case[1], steps, start=start, iterations=2500, tolerance=1e-8
    ):
        assert run.status == "converged"
    F, B, C, _ = Probe(graph, as_method(case[1]), 1, 1.0).system(found.certified_max)
    choices = np.array(list(product([0.1, 1], repeat=10)))[:, None]
    assert abs(np.linalg.eigvals(F + B * choices @ C)).max() < 1


@pytest.mark.quick_every(3)
@pytest.mark.parametrize(("seed", "case"), list(enumerate(WITH_MEMORY)), ids=str)
def test_the_lyapunov_function_is_positive_and_shrinks_at_the_proved_rate(seed, case):
    proof, f, agents = on_stand_in(*case).certificates[-1], Piecewise(10, 0.1, 1, seed), slice(None)
    xi, values = np.random.default_rng(seed).standard_normal((len(proof.F), 60)), []
    for _ in range(40):
        u = f.gradients(agents, e := proof.C @ xi)
        xi, p, q = proof.F @ xi + proof.B @ u, e - u, u - 0.1 * e
        chi = 0.9 * (f.values(agents, e) - 0.05 * e**2) - q**2 / 2  # its slope by p is q
        x, (D1, D2) = np.vstack([xi, p, q]), proof.D_memory
        values.append(np.sum(x * (proof.P @ x), axis=0) + 2 * D1 @ chi + 2 * D2 @ (p * q - chi))
    assert np.all(np.array(values) > 0)
    assert np.all(np.array(values[1:]) < proof.rho**2 * np.array(values[:-1]))


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("method", ["apd", methods.KGT(2), "nids"], ids=str)
def test_the_newer_linear_methods_are_certified_as_they_are(method):
    found = certify(graphs.ring(4).undirected(), method, 0.2, 1)
    assert (
        found.certified_min == 0 < 0.8 * found.witness_max < found.certified_max < found.witness_max
    )


@dataclass(frozen=True)
class Wavy(addopt.Objective):
    """The second derivative of f_i swings between s_i and l_i."""

    s: np.ndarray
    l: np.ndarray
    dimension = 2

    def value(self, i, z):
        s, l = self.s[i], self.l[i]
        return np.sum((l + s) / 4 * z**2 - (l - s) / 2 * np.cos(z + i))

    def gradient(self, i, z):
        return self.gradients(slice(i, i + 1), z[None])[0]

    def gradients(self, agents, Z):
        s, l, i = (v[agents, None] for v in (self.s, self.l, np.arange(len(self.s))))
        return (l + s) / 2 * Z + (l - s) / 2 * np.sin(Z + i)

    def optimum(self):
        from scipy.optimize import brentq

        def slope(z):
            return self.gradients(slice(None), np.full((len(self.s), 1), z)).sum()

        return np.full(2, brentq(slope, -9, 9, xtol=1e-16))


CASES = [
    "addopt", "push_pull", "ab", "frost", methods.ABM(0.2, atc=True), methods.Dextra(0.1),
    MultiMix(), methods.PushDIGing(atc=True),
]  # fmt: skip


@pytest.mark.parametrize(("seed", "method"), list(enumerate(CASES)), ids=str)
@pytest.mark.quick_every(4)
def test_a_proved_step_is_below_every_witness_and_converges_at_its_rate(seed, method):
    rng, n = np.random.default_rng(seed), 3 + seed % 4
    graph = graphs.random(n, n + 2, seed)
    s, l = rng.uniform(0.1, 0.5, n), rng.uniform(0.6, 3, n)
    found = certify(graph, method, s, l)
    assert found.certified_max < found.witness_max

    def on_quadratics(h, alpha):
        problem = addopt.Problem(
            h[:, None] ** 0.5, np.arange(n), range(n), loss="least_squares", beta=0
        )
        return addopt.solve(graph, problem, method, alpha, iterations=3000, tolerance=1e-9)

    assert on_quadratics(found.witness, 1.02 * found.witness_max).status == "diverged"
    assert on_quadratics(found.witness, found.certified_max).status != "diverged"
    far = 1e4 * rng.standard_normal((n, 2))
    run = addopt.solve(graph, Wavy(s, l), method, found.certified_alpha, start=far, iterations=9000)
    assert run.status == "converged"
    assert run.rate <= found.certified_rate


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("seed", range(3))
def test_no_choice_of_curvatures_beats_a_proved_rate(seed):
    graph, found = on_random_graph(seed)
    for certificate in found.certificates:
        F, B, C = addopt_by_hand(graph, certificate.alpha)
        radii = [max(abs(np.linalg.eigvals(F + B * h @ C))) for h in product([0.2, 1], repeat=5)]
        assert max(radii) < certificate.rho


@pytest.mark.quick_every(2)
@pytest.mark.parametrize(("method", "s"), [("addopt", 0.1), ("ab", 0.1), ("dextra", 0.5)])
def test_the_whole_range_is_covered_by_certificates_that_hold(method, s):
    found = on_stand_in("fig1", method)
    starts, ends = np.array([(span.alpha_min, span.alpha) for span in found.spans]).T
    assert np.array_equal(starts[1:], ends[:-1])
    assert ends[-1] == found.certified_max
    assert starts[0] == pytest.approx(found.certified_min or 1e-3 * ends[-1], rel=0.01)
    for span in found.spans:
        assert span.holds()
        assert span.s == pytest.approx(s * span.alpha_min / span.alpha)


def test_step_sizes_inside_a_span_converge_at_its_rate():
    graph, found = on_random_graph(1)
    assert found.spans
    for span in found.spans:
        for alpha in np.geomspace(span.alpha_min, span.alpha, 5):
            F, B, C = addopt_by_hand(graph, alpha)
            for h in product([0.2, 1], repeat=5):
                assert max(abs(np.linalg.eigvals(F + B * h @ C))) < span.rho


class WithAHole(methods.AB):
    """Its step is far too long for a few step sizes, which a grid of them would miss."""

    def step(self, state, a, network, gradient):
        return super().step(state, a * (1 + a + 99 * (0.2001 < a < 0.2002)), network, gradient)


def test_no_range_is_claimed_if_the_step_size_does_more_than_scale_the_gradients():
    found = certify(graphs.ring(3), WithAHole(), 0.5, 1)
    assert found.certified_min == found.certified_alpha == found.certified_max
    assert found.best.holds()
    assert found.message.startswith("Only single step sizes")


def test_gradient_descent_has_its_textbook_range_and_rate():
    found = certify(graphs.ring(3), "centralized", 1e5, 1e6)
    assert (found.certified_max, found.witness_max) == pytest.approx([2e-6] * 2, rel=2e-3)
    assert (found.certified_alpha, found.certified_rate) == pytest.approx(
        [2 / 1.1e6, 9 / 11], rel=2e-3
    )


def test_dextras_range_does_not_start_at_zero_and_may_be_empty():
    narrow = on_stand_in("fig1", "dextra")
    assert 0.1 < narrow.certified_min < narrow.certified_alpha < narrow.certified_max
    empty = certify(graphs.stand_in(), "dextra", 0.01, 1)
    assert (empty.certified_max, empty.best) == (None, None)
    assert empty.message.startswith("No step size")


class TwoSteps(methods.AddOpt):
    def step(self, state, a, network, gradient):
        return super().step(super().step(state, a, network, gradient), a, network, gradient)


def test_a_step_may_take_several_gradients():
    once, twice = (certify(graphs.ring(3), m, 0.5, 1) for m in ("addopt", TwoSteps()))
    assert twice.certified_max == pytest.approx(once.certified_max, rel=0.03)
    assert twice.certified_rate == pytest.approx(once.certified_rate**2, abs=0.01)


class Clipped(methods.AB):
    def step(self, state, a, network, gradient):
        return super().step(state._replace(W=state.W.clip(-1e3, 1e3)), a, network, gradient)


class Coupled(methods.AB):
    def step(self, state, a, network, gradient):
        return super().step(state._replace(X=np.roll(state.X, 1, axis=1)), a, network, gradient)


class BadStart(methods.AB):
    def start(self, X, network, gradient):
        return super().start(X, network, gradient)._replace(W=X)


class ThreeFeatures(methods.AB):
    def start(self, X, network, gradient):
        return super().start(X[:, [0, 1, 2]], network, gradient)


class ClaimsToBeExact(methods.GradientPush):
    exact = True


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (Clipped(), "not linear"),
        (Coupled(), "not linear"),
        (BadStart(), "its limit depends on its start"),
        (ClaimsToBeExact(), "not a fixed point"),
        (ThreeFeatures(), "probing its step failed"),
        ("gradient_push", "not exact"),
        ("push_saga", "not deterministic"),
        ("extra", "undirected"),
    ],
    ids=str,
)
def test_a_method_that_cannot_be_certified_is_told_why(method, words):
    with pytest.raises(InputError, match=words):
        certify(graphs.stand_in(), method, 0.1, 1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("network=lossy", "needs a reliable network"),
        ("graph=one_peer", "not a sequence"),
        ("estimator=saga", "needs full gradients"),
        ("schedule=sqrt", "a constant step size"),
        ("problem.nonconvex=1", "smooth, convex"),
        ("graph=ring graph.n=500", "limited to 128 agents"),
        ("algo=dextra", "No step size"),
    ],
)
def test_alpha_certified_is_refused_with_the_reason(cli, keys, words):
    assert words in cli("alpha=certified", *keys.split()).err


@pytest.mark.slow
def test_the_commands_store_a_proof_that_the_manuals_script_checks(cli, capsys):
    done = cli("hydra.run.dir=outputs/proof", command="analyze")
    stored = json.loads(Path("outputs/proof/analysis.json").read_text())
    printed = float(re.search(r"Proved   \(0, ([\d.]+)\]", done.out)[1])
    assert 0 <= stored["certified_max"] - printed < 1e-4
    # Each agent's own l_i allows more than the largest one does, and the output says why.
    assert "Each agent has its own bounds" in done.out
    assert 0.36 < stored["certified_max"] < stored["witness_max"] < stored["stable_max"]
    spans = [np.load(path) for path in Path("outputs/proof/certified_range").iterdir()]
    assert max(span["alpha"] for span in spans) == stored["certified_max"]
    cli("alpha=certified", "plot=false", "hydra.run.dir=r")
    run = summary_of("r")
    assert run["alpha"] == stored["certified_alpha"] == np.load("r/certificate.npz")["alpha"]
    assert run["rate"] <= stored["certified_rate"]

    page = (ROOT / "docs/certificates.md").read_text()
    script = next(code for code in re.findall(r"```python\n(.*?)```", page, re.S) if "npz" in code)
    exec(script, {})
    assert capsys.readouterr().out.startswith("True")
    plain = dict(np.load("outputs/proof/certificate.npz"))
    assert not plain.pop("D_memory").size  # and so it is what earlier releases stored
    for arrays in (plain, arrays_of(on_stand_in("fig1", "ab").spans[-1])):
        for P, verdict in ((arrays["P"], "True"), (np.eye(len(arrays["P"])), "False")):
            np.savez("outputs/proof/certificate.npz", **arrays | {"P": P})
            exec(script, {})
            assert capsys.readouterr().out.startswith(verdict)


@pytest.mark.slow
def test_a_larger_graph_is_certified_only_on_request(cli):
    keys = ["graph=exponential", "graph.n=13", "plot=false"]
    assert "only with alpha=certified" in cli(*keys, command="analyze").out
    assert "Witness" in cli(*keys, "alpha=certified", command="analyze").out

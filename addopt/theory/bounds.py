"""The paper's matrices G and H_k, and the step-size bound that follows from them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from addopt.arrays import Array
from addopt.scalar_search import zoom


@dataclass(frozen=True, eq=False)
class Constants:
    """The paper's constants, in the norm ||X|| = ||diag(y_inf)^(-1/2) X||_F.

    The paper's eta has a factor n that does not belong: the mean iterate descends on f / n, not on
    f. The methods give the corrected form, and the paper's with `printed=True`.

    Attributes
    ----------
    n : int
        The number of agents.
    tau, epsilon, sigma : float
        ||A - I||_2, ||I - A_inf||_2 and ||A - A_inf||.
    y, y_minus : float
        The largest entry of any y_k, and of any 1 / y_k.
    c, d : float
        The factors in ||X||_F <= c ||X|| and ||X|| <= d ||X||_F.
    l, s : float
        Every f_i has an l-Lipschitz gradient, and is s-strongly convex.
    gamma_1, T, y_inf : float, float, ndarray
        The limit of y_k, with max |y_k - y_inf| <= T gamma_1^k.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> round(addopt.theory.constants(graph, problem).step_bound(), 4)
    0.0028
    """

    n: int
    tau: float
    epsilon: float
    y: float
    y_minus: float
    sigma: float
    c: float
    d: float
    l: float
    s: float
    gamma_1: float
    T: float
    y_inf: Array = field(repr=False)

    def eta(self, alpha: float, *, printed: bool = False) -> float:
        """Return the factor by which a step of gradient descent shrinks the error of the mean.

        Parameters
        ----------
        alpha : float
            The step size.
        printed : bool, default False
            Whether to take the paper's form, with its erratum.

        Returns
        -------
        float
            The factor.
        """
        n = self.n if printed else 1
        return max(abs(1 - n * alpha * self.l), abs(1 - n * alpha * self.s))

    def G(self, alpha: float, *, printed: bool = False) -> Array:
        """Return the matrix G in t_k <= G t_(k-1) + H_(k-1) s_(k-1).

        Parameters
        ----------
        alpha : float
            The step size.
        printed : bool, default False
            Whether to take the paper's form, with its erratum.

        Returns
        -------
        ndarray of shape (3, 3)
            The matrix.
        """
        l, y, y_, k = self.l, self.y, self.y_minus, self._coupling
        return np.array(
            [
                [self.sigma, 0, alpha],
                [alpha * self.c * l * y_, self.eta(alpha, printed=printed), 0],
                [
                    k * (self.tau + alpha * l * y * y_),
                    alpha * self.d * self.epsilon * l**2 * y * y_,
                    self.sigma + alpha * k,
                ],
            ]
        )

    def H(self, alpha: float, k: int) -> Array:
        """Return the matrix H_k, which bounds the effect of y_k not having settled.

        Parameters
        ----------
        alpha : float
            The step size.
        k : int
            The iteration.

        Returns
        -------
        ndarray of shape (3, 3)
            The matrix.
        """
        decay = self.l * self.y_minus * self.T * self.gamma_1 ** (k - 1) if self.T else 0.0
        third = (alpha * self.l * self.y + 2) * self.d * self.epsilon * self.y_minus
        return decay * np.array([[0, 0, 0], [alpha, 0, 0], [third, 0, 0]])

    def rho(self, alpha: float, *, printed: bool = False) -> float:
        """Return the spectral radius of G.

        Parameters
        ----------
        alpha : float
            The step size.
        printed : bool, default False
            Whether to take the paper's form, with its erratum.

        Returns
        -------
        float
            The theorem applies if this is below 1.
        """
        return float(abs(np.linalg.eigvals(self.G(alpha, printed=printed))).max())

    def step_bound(self, *, printed: bool = False) -> float:
        """Return the step size below which rho(G) < 1, so that ADD-OPT converges.

        Parameters
        ----------
        printed : bool, default False
            Whether to take the paper's form, with its erratum.

        Returns
        -------
        float
            The bound.
        """
        n, k, gap = self.n if printed else 1, self._coupling, 1 - self.sigma
        delta = n * self.s * k * (gap + self.tau)
        quadratic = k * self.l * self.y * self.y_minus * (self.l + n * self.s)
        constant = n * self.s * gap**2
        if not constant > 0:
            return constant
        # The paper's root, rationalised: its own form cancels when s is small.
        denominator = math.sqrt(delta**2 + 4 * constant * quadratic) + delta
        return min(2 * constant / denominator if denominator else math.inf, 1 / (n * self.l))

    def rule_of_thumb(self) -> float:
        """Return the paper's estimate of the bound, 1 / (10 l). It guarantees nothing."""
        return 1 / (10 * self.l)

    def best_step(self) -> float:
        """Return the step size that minimises the corrected rho(G)."""
        bound = self.step_bound()
        if not bound > 0:
            return bound
        grid = bound * np.geomspace(0.01, 1, 20)
        steps, scores = zoom(np.vectorize(lambda alpha: -self._gap(alpha)), grid, rounds=8)
        return float(steps[np.argmin(scores)])

    @property
    def _coupling(self) -> float:
        return self.c * self.d * self.epsilon * self.l * self.y_minus

    def _gap(self, alpha: float) -> float:
        """Return 1 - rho(G) below the bound, accurate even where rho(G) rounds to 1.

        G is not negative, so rho(G) < 1 - g exactly when (1 - g) I - G has positive leading minors.
        """
        M = np.eye(3) - self.G(alpha)
        M[1, 1] = alpha * self.s
        low, high = 0.0, min(M.diagonal())
        for _ in range(60):
            g = (low + high) / 2
            a, b, c = M.diagonal() - g
            determinant = b * (a * c - M[0, 2] * M[2, 0]) + M[0, 2] * M[1, 0] * M[2, 1]
            low, high = (g, high) if determinant > 0 else (low, g)
        return low

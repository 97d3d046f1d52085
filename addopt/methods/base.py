"""What every method provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, Self, TypeAlias, TypeVar

from addopt.arrays import Array
from addopt.declarations import key, require_valid
from addopt.graphs.graph import Graph
from addopt.graphs.weights import Mixing
from addopt.networks.network import Network
from addopt.problems.estimators import Estimator
from addopt.problems.gradient import Gradient

Step: TypeAlias = float | Array  # an array when there is one for each run or each agent
Auto: TypeAlias = Literal["auto"]

Kind = TypeVar("Kind", bound="Method")

UNTRACKED = "it does not track the gradients, so it would reach the optimum of a weighted sum"
EVERY_CALL = "every call"  # as a method's exchanges, if each call waits for the one before
BUILT_IN: dict[str, type[Method]] = {}


class Method(ABC):
    """A decentralized method is a start, and a pure step over whole arrays.

    Arrays have the shape (agents, width, runs): the rows that this process holds, and a slice for
    each step size that is being run. Elementwise code need not care about either. The state is a
    NamedTuple of such arrays, and the estimate is its field Z if it has one, else X. Parameters
    are the fields of a frozen dataclass.

    Attributes
    ----------
    exact : bool
        Whether a constant step size reaches the optimum itself.
    schedule : str
        The schedule of the step size, unless the run names another.
    mixing : tuple of str
        The network's operations that it uses, whose weights are then checked before the run.
    needs_reliable_links, needs_equal_steps : str or None
        The reason, if it is wrong on unreliable links and changing graphs, or where the agents'
        step sizes differ.
    proximal : bool
        Whether it calls `gradient.prox`, and so can take an L1 term or bounds.
    uses_argmin : bool
        Whether it calls `gradient.argmin`, so that the problem is checked for that before the run.
    tunable : dict
        The range (low, high) in which each parameter is searched when it is set to "auto".
    exchanges : int or "every call", optional
        For the clock: the exchanges per iteration that must wait for one another. By default they
        are worked out from which calls need which. So they are in a subclass with a step of its
        own, until that declares them again.

    Examples
    --------
    >>> from typing import NamedTuple
    >>> class State(NamedTuple):
    ...     X: np.ndarray
    >>> class Diffusion(addopt.Method):
    ...     exact = False
    ...     def start(self, X, network, gradient):
    ...         return State(X)
    ...     def step(self, state, a, network, gradient):
    ...         return State(network.pull(state.X - a * gradient(state.X)))
    >>> ring = addopt.graphs.ring(10)
    >>> addopt.solve(ring, addopt.datasets.paper().problem(ring), Diffusion(), 0.01).residual < 0.1
    True
    """

    exact: ClassVar[bool] = True
    schedule: ClassVar[str] = "constant"
    mixing: ClassVar[tuple[Mixing, ...]] = ()
    needs_reliable_links: ClassVar[str | None] = None
    needs_equal_steps: ClassVar[str | None] = None
    proximal: ClassVar[bool] = False
    uses_argmin: ClassVar[bool] = False
    tunable: ClassVar[Mapping[str, tuple[float, float]]] = {}

    exchanges: ClassVar[Any]

    title: ClassVar[str]  # what papers call a built-in method

    _is_published: ClassVar[bool] = False
    _decentralized: ClassVar[bool] = True  # if not, it ignores the network and is not ranked
    _suits_changing_graphs: ClassVar[bool] = False  # even though it needs reliable links
    _tuned_only_on_request: ClassVar[bool] = False  # and so not by a comparison
    _alternative: ClassVar[str] = "addopt"  # to suggest where no step size is stable

    def __post_init__(self, *initial_only: Any) -> None:
        require_valid(self, "algo.")

    @abstractmethod
    def start(self, X: Array, network: Network, gradient: Gradient) -> Any:
        """Return the state at iteration 0.

        Parameters
        ----------
        X : ndarray of shape (agents, p, runs)
            The agents' first estimates.
        network : Network
            The only way to other agents.
        gradient : Gradient
            The only way to the data.

        Returns
        -------
        NamedTuple
            All that changes from one iteration to the next.
        """

    @abstractmethod
    def step(self, state: Any, a: Step, network: Network, gradient: Gradient) -> Any:
        """Return the next state, and leave the arrays of `state` as they are.

        Parameters
        ----------
        state : NamedTuple
            What `start` or the last step returned.
        a : float or ndarray
            The step size of this iteration. An array broadcasts against the state's.
        network : Network
            The only way to other agents.
        gradient : Gradient
            The only way to the data.

        Returns
        -------
        NamedTuple
            A state of the same type.
        """

    def fitted_to(self, graph: Graph) -> Self:
        """Fill in the parameters whose defaults depend on the graph, or refuse the graph.

        Parameters
        ----------
        graph : Graph
            The graph that the method is about to run on.

        Returns
        -------
        Method
            This method, or a copy with those parameters set.
        """
        return self

    def _own_estimator(self) -> Estimator | None:
        """Return the estimator of a method that was published with one."""
        return None

    def _two_step_form(self, A: Array) -> tuple[Array, Array] | None:
        """Return P and Q in x' = P x - Q x_old - a (G - G_old), which give the exact local rate."""
        return None


def built_in(name: str) -> Callable[[type[Kind]], type[Kind]]:
    """Make a class the choice algo=`name`. It also needs the file conf/algo/`name`.yaml."""

    def register(kind: type[Kind]) -> type[Kind]:
        BUILT_IN[name], kind._is_published = kind, True
        if "exchanges" not in vars(kind):  # unless it adapts first, its packets can go together
            kind.exchanges = property(lambda method: 2 if getattr(method, "atc", False) else 1)
        return kind

    return register


def atc_key() -> Any:
    """Declare the choice between a method's two orders of mixing."""
    meaning = "true adapts, then combines: the local updates go inside the mixing"
    return key(False, meaning, kw_only=True)

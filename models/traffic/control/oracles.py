"""Users' own path oracles, and Appendix A's binary programs as one of them."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError, SolverError
from colgen.pricing.graphs.paths import Paths
from colgen.problem.column import Column
from colgen.problem.duals import Duals
from colgen.problem.oracle import Priced, name_of
from colgen.support.arrays import Bools, Floats, Ints
from colgen.support.clock import check_time, oracle_clock

from ..results.solutions import TIE
from .choices import Choices

if TYPE_CHECKING:
    import igraph
    from pyomo.environ import ConcreteModel


@attrs.frozen(eq=False, repr=False)
class PathRequest:
    """Asks for each pair's path of least weight among those within all limits.

    Attributes
    ----------
    graph, through
        The network, and whether a path may pass each vertex.
    origins, destinations
        The pairs, as vertices. Pairs whose answer follows from another's are not asked for.
    weights
        The price of each edge, not negative.
    limits
        ``(lengths, most)``: pair ``i``'s path has a total of ``lengths`` up to ``most[i]``.
        The first is for marginal time. For SVs, a second is for travel time.
    window
        For SVs in a JCP, the least and the most travel time of each pair's path. The most is that
        of the second limit. A path that is too fast does no harm, and is kept for other levels.
    """

    graph: igraph.Graph
    through: Bools
    origins: Ints
    destinations: Ints
    weights: Floats
    limits: Sequence[tuple[Floats, Floats]]
    window: tuple[Floats, Floats] | None = None


class PathOracle(Protocol):
    """Prices one class of vehicles, in the RCP or a JCP."""

    def __call__(self, request: PathRequest, /) -> Sequence[Sequence[int] | Ints | None] | Paths:
        """For each pair the edge ids of its path in order, or ``None`` for no path."""


def checked_paths(
    request: PathRequest, answer: Iterable[ArrayLike | None], name: Callable[[int], str]
) -> Paths:
    """An oracle's answer, if each path is one that was asked for. ``name`` describes a pair."""
    paths = [np.asarray(() if given is None else given) for given in answer]
    if len(paths) != len(request.origins):
        raise InputError(f"it gave {len(paths)} paths for {len(request.origins)} pairs")
    tails, heads = np.array(request.graph.get_edgelist()).T
    for index, path in enumerate(paths):
        if not path.size:
            continue
        what = f"its path {name(index)}"
        is_ids = path.ndim == 1 and path.dtype.kind in "iu"
        if not is_ids or not 0 <= path.min() <= path.max() < len(tails):
            raise InputError(f"{what} is not a list of edge ids")
        nodes = np.append(request.origins[index], heads[path])
        joined = (tails[path] == nodes[:-1]).all() and nodes[-1] == request.destinations[index]
        if not joined or len(set(nodes)) < len(nodes) or not request.through[nodes[1:-1]].all():
            raise InputError(f"{what} is not a simple path between them that passes no zone")
        for kind, (lengths, most) in zip(("marginal", "travel"), request.limits, strict=False):
            if lengths[path].sum() > most[index] * (1 + len(path) * TIE):
                raise InputError(f"{what} exceeds the limit on {kind} time")
    return Paths.of(paths)


def copy_of(request: PathRequest) -> PathRequest:
    """One whose arrays an oracle may write to."""
    return copy.deepcopy(request, {id(request.graph): request.graph})


class PathOracles(NamedTuple):
    """The user's oracle for each class, or None for the built-in search."""

    sv: PathOracle | None = None
    cav: PathOracle | None = None

    def ask(
        self,
        choices: Choices,
        pairs: Ints,
        prices: Floats,
        most_time: Floats | None = None,
        least_time: Floats | None = None,
    ) -> tuple[Floats, Paths]:
        """The checked costs and paths for some pairs: of SVs if there is a limit on time."""
        network, oracle = choices.network, self.cav if most_time is None else self.sv
        assert oracle is not None
        limits = [(choices.marginal_times, choices.marginal_limits[pairs])]
        limits += [] if most_time is None else [(choices.times, most_time)]
        window = None if least_time is None else (least_time, limits[1][1])
        ends = network.origins[pairs], network.destinations[pairs]
        request = PathRequest(network.graph, network.through, *ends, prices, limits, window)
        try:
            paths = checked_paths(
                request,
                oracle(copy_of(request)),
                lambda index: "from {} to {}".format(*network.pairs[pairs[index]]),
            )
        except Exception as error:
            whose = f"the {'CAV' if most_time is None else 'SV'} oracle {name_of(oracle)}"
            raise InputError(f"in {whose}, {error}") from error
        return np.where(paths.lengths > 0, paths.sums(prices), np.inf), paths


BUILT_IN = PathOracles()


def _binary_program(request: PathRequest, index: int) -> ConcreteModel:
    """The rows for one pair: a binary for each edge, a unit of flow, and the request's limits."""
    import pyomo.environ as pyo

    graph, origin, destination = request.graph, request.origins[index], request.destinations[index]
    model = pyo.ConcreteModel("SP" if len(request.limits) > 1 else "MMTTP")
    y = model.y = pyo.Var(range(graph.ecount()), domain=pyo.Binary)
    model.rows = pyo.ConstraintList()
    for node in range(graph.vcount()):
        leaving, entering = graph.incident(node, "out"), graph.incident(node, "in")
        if set(leaving) != set(entering):
            net = sum(y[edge] for edge in leaving) - sum(y[edge] for edge in entering)
            model.rows.add(net == int(node == origin) - int(node == destination))
        for edge in leaving if node != origin and not request.through[node] else ():
            y[edge].setub(0)
    for number, (lengths, most) in enumerate(request.limits):
        scale = 1e4 / (most[index] or 1.0)  # Brings the solver's tolerance below that of ties.
        if lengths.any():
            total = sum(scale * length * y[edge] for edge, length in enumerate(lengths.tolist()))
            model.rows.add(total <= scale * most[index])
            # Marginal time is at its least, so any cycle beside the path adds no time to this.
            if number and request.window and request.window[0][index] > 0:
                model.rows.add(total >= scale * request.window[0][index])
    return model


def binary_program_oracle(request: PathRequest, /) -> list[list[int] | None]:
    """The SP or the MMTTP as Appendix A states it: a binary program per pair, in Pyomo.

    Pass it as ``sv_oracle`` or ``cav_oracle``, for the RCP or a JCP. It suits small networks.
    """
    from colgen.pricing.programs.subproblem import PyomoSubproblem

    def weight(model: ConcreteModel, _: Duals) -> object:
        return sum(price * model.y[edge] for edge, price in enumerate(request.weights.tolist()))

    def edges(model: ConcreteModel) -> Column:
        return Column(0.0, {}, data=[edge for edge in model.y if model.y[edge].value])

    paths: list[list[int] | None] = []
    for index, ends in enumerate(zip(request.origins, request.destinations, strict=True)):
        duals = Duals({}, np.empty(0), clock=oracle_clock.get())
        if request.window and request.window[0][index] > request.limits[1][0].sum():
            paths.append(None)  # All links together are too fast, and may give no row to say so.
            continue
        found = PyomoSubproblem(_binary_program(request, index), weight, edges)(duals)
        check_time()
        if isinstance(found, Priced):
            raise SolverError(f"No path from vertex {ends[0]} to {ends[1]} was proven cheapest")
        if found:  # The chosen edges may include cycles that cost nothing.
            chosen = sorted(found[0].data)
            subgraph = request.graph.subgraph_edges(chosen, delete_vertices=False)
            paths.append(
                [chosen[edge] for edge in subgraph.get_shortest_path(*ends, output="epath")]
            )
        else:
            paths.append(None)
    return paths

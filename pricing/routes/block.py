"""``PathBlock``: what a user states of a block of paths, and the checks on it."""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from colgen.errors import InputError
from colgen.problem.column import Column
from colgen.problem.master import Master
from colgen.problem.oracle import Block, Oracle, check_block_bounds
from colgen.problem.rows import Rows, RowsKey
from colgen.run.modelled import Modelled, SetUp
from colgen.support.arrays import Floats, Ints, vector

from ..graphs.star import star_of_graph, vertices
from ..labelling.own_calls import OwnRules
from ..labelling.own_resources import OwnResources
from .model.network import Network
from .model.notation import Notation
from .model.statement import PathStatement, Resource, check_row_count
from .setting_up import set_up

if TYPE_CHECKING:
    import igraph
    from pyomo.core.base.var import VarData


def _attribute(members: igraph.EdgeSeq | igraph.VertexSeq, given: object, kind: str) -> Any:
    """The values of the attribute with this name, or else what was given."""
    if not isinstance(given, str):
        return given
    if given not in (known := members.attributes()):
        raise InputError(f"The graph has no {kind} attribute '{given}' (it has {known or 'none'})")
    return members[given]


def _one_each(values: Iterable[object] | None, count: int, what: str) -> list | None:
    listed = None if values is None else list(values)
    if listed is not None and len(listed) != count:
        raise InputError(f"{what} must have one item for each of {count} edges, not {len(listed)}")
    return listed


class PathBlock(Modelled):
    """A block whose columns are the paths of a graph. Give it to :func:`~colgen.solve`.

    Pricing, branching, cuts, fixing, enumeration and a first solution are all derived from it. A
    path may repeat a vertex unless the master forbids that. Wherever a value per edge or per vertex
    is asked, one number or the name of the graph's attribute serves too.

    Parameters
    ----------
    graph
        A directed graph. Edges may be parallel. Later changes to its edges are not seen.
    source, target
        They may be one vertex. A path ends when it first reaches the target, and never returns to
        the source on its way.
    costs
        Of each edge, in the master's sense.
    entries
        For each family of rows, a sparse or dense matrix with a row per row and a column per edge.
        A path's column is the sum over its edges.
    covers
        A short form of that: for each family, the vertex of each row. Entering the vertex adds 1.
    lower, upper
        Bounds on the number of paths.
    name
        As for :class:`~colgen.Block`.
    variables
        In place of costs and entries, each edge's variable in a Pyomo model, or ``None``. A
        variable equals the number of times that its edges are taken. See :func:`~colgen.decompose`.
    keys
        What each edge is called in :attr:`Column.originals <colgen.Column>`, and so in your own
        cuts and branching rules. The default is ``(name, edge)``. Blocks may share keys, and a cut
        then counts the edges of all.
    data
        A column's ``data`` is its ``"edges"`` in order, or its ``"stops"``: the vertices between
        the source and the target. Those need a graph without parallel edges.
    """

    def __init__(
        self,
        graph: igraph.Graph,
        source: int,
        target: int,
        *,
        costs: ArrayLike | str | None = None,
        entries: Mapping[RowsKey, ArrayLike | sparse.sparray | str] | None = None,
        covers: Mapping[RowsKey, ArrayLike] | None = None,
        lower: float = 0.0,
        upper: float = math.inf,
        name: str | None = None,
        variables: Iterable[VarData | None] | str | None = None,
        keys: Iterable[Hashable] | str | None = None,
        data: Literal["edges", "stops"] = "edges",
    ) -> None:
        if not hasattr(graph, "get_edgelist"):
            raise InputError(f"The graph must be an igraph.Graph, not {type(graph).__name__}")
        if variables is not None and (costs is not None or entries or covers):
            raise InputError("With variables=, the model states the costs and the entries")
        if data not in ("edges", "stops"):
            raise InputError(f"data= must be 'edges' or 'stops', not {data!r}")
        check_block_bounds(lower, upper)
        self._graph, self._star = graph, star_of_graph(graph)
        source, target = vertices(self._star, [source, target], "Source and target").tolist()
        count = graph.ecount()
        listed = _one_each(_attribute(graph.es, keys, "edge"), count, "keys=")
        if listed is not None and len(set(listed)) < count:
            raise InputError(f"Two edges have the key {Counter(listed).most_common(1)[0][0]!r}")
        matrices = [(key, self._matrix(key, each)) for key, each in (entries or {}).items()]
        matrices += [(key, self._entering(key, each)) for key, each in (covers or {}).items()]
        for key, matrix in matrices:
            if isinstance(key, Rows):
                check_row_count(key, matrix)
        self._stated = PathStatement(
            star=self._star,
            source=source,
            target=target,
            costs=self._per_edge(0.0 if costs is None else costs, "The costs"),
            entries=matrices,
            lower=lower,
            upper=upper,
            name=name,
            notation=Notation(self._star, source, target, data == "stops"),
            keys=listed,
            variables=_one_each(_attribute(graph.es, variables, "edge"), count, "variables="),
        )

    def __repr__(self) -> str:
        stated = self._stated
        sizes = f"{len(self._star.through)} vertices, {len(stated.costs)} edges"
        named = "" if stated.name is None else f" '{stated.name}'"
        return f"<PathBlock{named}: {sizes}, {len(stated.resources) + bool(stated.own)} resources>"

    def _per_edge(self, given: object, what: str) -> Floats:
        values = _attribute(self._graph.es, given, "edge")
        return vector(values, len(self._star.heads), f"{what} (one for each edge)")

    def _per_vertex(self, given: object, what: str) -> Floats:
        values, count = _attribute(self._graph.vs, given, "vertex"), len(self._star.through)
        return vector(values, count, f"{what} (one for each vertex)", finite=False)

    def _matrix(self, key: RowsKey, given: ArrayLike) -> sparse.csc_array:
        """A family of one row may be given as a plain value per edge."""
        what, count = f"The entries in '{getattr(key, 'name', key)}'", len(self._star.heads)
        try:
            if isinstance(given, str) or (not sparse.issparse(given) and np.ndim(given) < 2):
                given = self._per_edge(given, what)[None]
            matrix = sparse.csc_array(given, dtype=float, copy=True)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"{what} must be a matrix of numbers: {error}") from None
        if matrix.shape[1] != count:
            raise InputError(
                f"{what} must have a column for each of {count} edges, not the shape {matrix.shape}"
            )
        if not np.isfinite(matrix.data).all():
            raise InputError(f"{what} hold NaN or an infinite value")
        return matrix

    def _entering(self, key: RowsKey, given: ArrayLike) -> sparse.csc_array:
        """The matrix in which each edge has a 1 in the rows of its head."""
        what = f"The vertices that cover '{getattr(key, 'name', key)}'"
        at, heads = vertices(self._star, given, what), self._star.heads
        if at.ndim != 1:
            raise InputError(f"{what} must be one for each row, not of the shape {at.shape}")
        ones, nodes = np.ones(len(at)), len(self._star.through)
        of_vertex = sparse.csc_array((ones, (np.arange(len(at)), at)), (len(at), nodes))
        return of_vertex[:, heads.astype(np.int64)]

    def add_resource(
        self,
        use: ArrayLike | str | OwnResources,
        lower: ArrayLike | str = 0.0,
        upper: ArrayLike | str = math.inf,
        *,
        name: str | None = None,
    ) -> None:
        """Limit the paths by a resource, such as a load or a time.

        A path starts with the source's lower bound. Each edge adds its use, and an amount below the
        next vertex's lower bound is raised to it, as when waiting for a time window. The amount
        must then be at most :func:`~colgen.with_margin` of that vertex's upper bound.

        Parameters
        ----------
        use
            Of each edge, with either sign. Or else :class:`OwnResources`, which take no bounds.
        lower, upper
            Each vertex's window.
        name
            For messages.
        """
        stated = self._stated
        if isinstance(use, OwnResources):
            if stated.own is not None:
                raise InputError("A block takes one OwnResources. Put all your rules in its state")
            if np.ndim(lower) or np.ndim(upper) or (lower, upper) != (0, math.inf):
                raise InputError("OwnResources take no lower or upper; their extend says what fits")
            self._stated = attrs.evolve(stated, own=OwnRules(use))
            return
        name = name or (use if isinstance(use, str) else f"resource {len(stated.resources)}")
        low = self._per_vertex(lower, f"The lower bounds of '{name}'")
        high = self._per_vertex(upper, f"The upper bounds of '{name}'")
        for vertex in ((low > high) | (low == np.inf) | (high == -np.inf)).nonzero()[0][:1]:
            raise InputError(
                f"The window of '{name}' at vertex {vertex} is empty: from {low[vertex]:g} to "
                f"{high[vertex]:g}"
            )
        if low[stated.source] == -np.inf:
            raise InputError(f"'{name}' starts at the source's lower bound, which must be finite")
        resource = Resource(name, self._per_edge(use, f"The uses of '{name}'"), low, high)
        self._stated = attrs.evolve(stated, resources=[*stated.resources, resource])

    def add_pairs(self, pairs: Iterable[tuple[int, int]] | Ints) -> None:
        """A path that visits either vertex of a pair visits both, in that order.

        If it comes back to them, it visits the two in turn, and the second last.
        """
        stated = self._stated
        try:
            given = np.array([(one, other) for one, other in pairs]).reshape(-1, 2)
        except (TypeError, ValueError):
            raise InputError("Each pair must be two vertex ids") from None
        ends = vertices(self._star, given, "The pairs").astype(np.int64)
        has_an_end = np.isin(ends, [stated.source, stated.target]).any(axis=1)
        for pair in ends[has_an_end | (ends[:, 0] == ends[:, 1])][:1].tolist():
            raise InputError(f"The pair {pair} must be two vertices, other than a path's two ends")
        distinct = np.unique(np.vstack([stated.pairs, ends]), axis=0)
        self._stated = attrs.evolve(stated, pairs=distinct)

    def _links(self, path: Column | Sequence[int]) -> Ints:
        data = path.data if isinstance(path, Column) else path
        return self._stated.notation.checked_path(data).links

    def vertices(self, path: Column | Sequence[int]) -> list[int]:
        """The vertices of a column, or of its ``data``, from the source to the target."""
        return [self._stated.source, *self._star.heads[self._links(path)].tolist()]

    def amounts(self, path: Column | Sequence[int]) -> Floats:
        """A row for each of those vertices, with a column for each resource but your own."""
        links, resources = self._links(path), self._stated.resources
        amounts = np.empty((len(links) + 1, len(resources)))
        for at, (_, use, lower, _) in enumerate(resources):
            amounts[0, at] = lower[self._stated.source]
            for step, link in enumerate(links):
                arrival = amounts[step, at] + use[link]
                amounts[step + 1, at] = max(lower[self._star.heads[link]], arrival)
        return amounts

    def column(self, data: Sequence[int]) -> Column:
        """The column of a path, for a start or a known solution. It must obey the block's rules."""
        return Network.column_of(self._stated, data)

    @property
    def statement(self) -> PathStatement:
        """The block as it stands, which later additions leave alone.

        :meta private:
        """
        return self._stated

    def restated(self, costs: Floats, rows: Rows, entries: sparse.csc_array) -> PathBlock:
        """A copy with the costs and entries that a model gives its variables.

        :meta private:
        """
        other = copy.copy(self)
        other._stated = attrs.evolve(self._stated, costs=costs, entries=[(rows, entries)])  # noqa: SLF001
        return other

    @classmethod
    def set_up(
        cls,
        master: Master,
        pricing: Sequence[Oracle | Block | Modelled],
        given: Mapping[str, object],
    ) -> SetUp:
        """:meta private:"""
        parts = [each.statement if isinstance(each, PathBlock) else each for each in pricing]
        return set_up(master, parts, given)  # type: ignore[arg-type]

"""A block of paths as plain arrays, after its arguments have been checked."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from colgen.errors import InputError
from colgen.problem.rows import Rows, RowsKey, resolve
from colgen.support.arrays import Floats, Ints

from ...graphs.star import Star
from ...labelling.own_calls import OwnRules
from .notation import Notation

if TYPE_CHECKING:
    from pyomo.core.base.var import VarData


class Resource(NamedTuple):
    name: str
    use: Floats
    lower: Floats
    upper: Floats


def check_row_count(rows: Rows, matrix: sparse.csc_array) -> None:
    if matrix.shape[0] != rows.size:
        raise InputError(
            f"The block has entries for {matrix.shape[0]} rows of '{rows.name}', which has "
            f"{rows.size}"
        )


@attrs.frozen(eq=False, repr=False, slots=False, kw_only=True)
class PathStatement:
    """The fields are as the arguments of ``PathBlock``. Costs are in the master's sense."""

    star: Star
    source: int
    target: int
    costs: Floats
    entries: Sequence[tuple[RowsKey, sparse.csc_array]]
    lower: float
    upper: float
    name: str | None
    notation: Notation
    keys: Sequence[Hashable] | None
    variables: Sequence[VarData | None] | None
    resources: Sequence[Resource] = ()
    pairs: Ints = attrs.field(factory=lambda: np.empty((0, 2), np.int64))
    own: OwnRules | None = None

    def key_of(self, link: int) -> Hashable:
        """What the edge is called among a column's originals."""
        return (self.name, link) if self.keys is None else self.keys[link]

    @cached_property
    def _link_with(self) -> Mapping[Hashable, int]:
        return {key: link for link, key in enumerate(self.keys or ())}

    def link_of(self, key: Hashable) -> int | None:
        """The edge that has this key, if it is one of this block's."""
        if self.keys is not None:
            return self._link_with.get(key)
        if not (isinstance(key, tuple) and len(key) == 2 and key[0] == self.name):
            return None
        return int(key[1]) if key[1] in range(len(self.costs)) else None

    def matrix(self, names: Mapping[str, Rows], row_count: int) -> sparse.csr_array:
        """The entries in all rows of a master."""
        parts = [(np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64))]
        for key, given in self.entries:
            rows, cells = resolve(names, key), given.tocoo()
            check_row_count(rows, given)
            parts.append((cells.data, cells.row + rows.start, cells.col))
        values, rows_at, links = map(np.concatenate, zip(*parts, strict=True))
        matrix = sparse.csr_array((values, (rows_at, links)), (row_count, len(self.costs)))
        matrix.eliminate_zeros()
        return matrix

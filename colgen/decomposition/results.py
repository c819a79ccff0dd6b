"""What the solve of a compact model returns."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import attrs

from ..errors import InputError
from ..problem.formats.model_files import text_of
from ..problem.result import Result
from ..support.files import PathLike, write_text

_OBJECTIVE = "=obj="


def _written(name: str) -> str:
    """Quoted if a reader could take it for two words, a comment or the objective."""
    is_plain = name.split() == [name] and not name.startswith(('"', "#", _OBJECTIVE))
    return name if is_plain else json.dumps(name, ensure_ascii=False)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CompactResult(Result):
    """A :class:`Result` with the solution in the model's own variables.

    Attributes
    ----------
    values
        Each variable's value by its name, checked against the original model. It is empty if
        there is no solution.
    """

    values: Mapping[str, float]

    def summary(self) -> dict[str, Any]:
        """The figures that ``--json`` prints. Infinite ones are ``None``."""
        figures = {name: getattr(self, name) for name in ("objective", "bound", "gap")}
        return {
            "status": str(self.status),
            **{name: value if math.isfinite(value) else None for name, value in figures.items()},
            "message": self.message,
            "nodes": self.nodes,
            "columns": len(self.pool),
            "seconds": dict(self.seconds),
        }

    def write(self, path: PathLike) -> None:
        """Write a solution file as MIPLIB has them: ``=obj=``, then each name and its value.

        A name that is not one plain word is quoted as in JSON, such as ``"x[New York]"``.
        """
        if not self.values:
            raise InputError(f"There is no solution to write: the solve ended as {self.status}")
        lines = [f"{_OBJECTIVE} {self.objective!r}"]
        lines += [f"{_written(name)} {value!r}" for name, value in self.values.items()]
        write_text(path, "\n".join(lines) + "\n")

    @staticmethod
    def read_values(path: PathLike) -> dict[str, float]:
        """The :attr:`values` in a file from :meth:`write`."""
        values: dict[str, float] = {}
        for number, line in enumerate(text_of(path).split("\n"), 1):
            if not line.strip() or line.startswith((_OBJECTIVE, "#")):
                continue
            try:
                word, value = line.strip().rsplit(maxsplit=1)
                name = json.loads(word) if word.startswith('"') else word
                is_repeated, values[name] = name in values, float(value)
            except ValueError:
                cause = f"expected a name and a number, but found {line[:60]!r}"
                raise InputError(f"{path}, line {number}: {cause}") from None
            if is_repeated:
                raise InputError(f"{path}, line {number}: '{name}' has a value already")
        return values

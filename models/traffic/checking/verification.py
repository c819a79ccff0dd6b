"""``verify``: matches a result with its network, and runs the checks."""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from colgen.errors import InputError

from ..loading import NetworkSource, as_network
from ..network import Network
from ..results.solutions import Frontier
from ..writers.open_json import Mismatch, TrafficResult, read_document, result_of
from .checks import Checks

_CHANGES = ("scaled", "with_demand_pattern", "without_links")
_OTHER_NETWORK = "The result is for another network or demand: the fingerprints differ"


@attrs.frozen
class Verification:
    """True if the result holds.

    Attributes
    ----------
    problems
        A sentence for each thing that is wrong.
    unchecked
        A sentence for each claim that could be neither proven nor refuted: part of a JCP's bound.
    """

    problems: tuple[str, ...]
    unchecked: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return not self.problems


def _as_solved(network: Network, fingerprint: object, changes: Any) -> Network | None:
    """The network that a result was solved on: the given one, or that after the listed changes."""
    try:
        if network.fingerprint != fingerprint:
            for name, *arguments in changes[len(network.changes) :]:
                network = getattr(network, _CHANGES[_CHANGES.index(name)])(*arguments)
    except (TypeError, ValueError):
        return None
    return network if network.fingerprint == fingerprint else None


def _verdict(result: TrafficResult, network: Network) -> Verification:
    """Check a result, or each point of a frontier and that its objective never rises."""
    if not isinstance(result, Frontier):
        checks = Checks(attrs.evolve(result, network=network))
        return Verification(tuple(checks), tuple(checks.unchecked))
    problems, unchecked = list[str](), list[str]()
    for number, point in enumerate(result.points):
        verdict = _verdict(point, network)
        problems += [f"Point {number}: {each}" for each in verdict.problems]
        unchecked += [f"Point {number}: {each}" for each in verdict.unchecked]
    is_partial = result.points[0].yardsticks is not None
    # Flows that are short of their equilibrium can have any total time.
    compared = [point for point in result if point.settled or not is_partial]
    if any(b.objective > a.objective * (1 + 1e-9) for a, b in itertools.pairwise(compared)):
        kind = "total time" if is_partial else "revenue"
        problems.append(f"The {kind} rises along the frontier")
    return Verification(tuple(problems), tuple(unchecked))


def stated_input(document: Mapping[str, Any], key: str) -> Any:
    """A saved result's ``options`` of ``load``, or its ``changes`` to the network."""
    stated = document.get("network")
    return stated.get(key) if isinstance(stated, Mapping) else None


def verify_document(
    network: Network, document: Mapping[str, Any], path: str | os.PathLike[str]
) -> Verification:
    solved = _as_solved(network, document.get("fingerprint"), stated_input(document, "changes"))
    try:
        return _verify(result_of(document, path, solved) if solved else None, solved)
    except Mismatch as error:
        return Verification((str(error),))


def _verify(result: TrafficResult | None, network: Network | None) -> Verification:
    if result is None or network is None:
        return Verification((_OTHER_NETWORK,))
    try:
        with np.errstate(all="ignore"):
            return _verdict(result, network)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The result's settings are damaged: {error!r}") from None


def verify(network: NetworkSource, result: TrafficResult | str | os.PathLike[str]) -> Verification:
    """Recheck a result, or its saved file, from the network alone.

    It checks the paths, the flows, that those are optimal, that SVs would stay, and the stated
    figures. An RCP's bound is proven again from its link prices. So is part of a JCP's, and all of
    it for a small problem, which is solved anew; ``unchecked`` says what is left.
    """
    network = as_network(network)
    if isinstance(result, str | os.PathLike):
        return verify_document(network, read_document(result), result)
    return _verify(result, _as_solved(network, result.network.fingerprint, result.network.changes))

"""What one link does to a label: to its resources, its bits, and the user's own state."""

from __future__ import annotations

import numpy as np

from colgen.support.arrays import Floats, Hashes, Ints

from ..compiling import inner_in_place
from ..graphs.bits import lowest_bit_index
from .labels import (
    OWN_FAILURES,
    OWN_GAINS,
    Resources,
    Visits,
    total_penalty,
)
from .own_calls import OwnCalls, call_own


@inner_in_place
def arrives(resources: Resources, link: int, head: int, before: Floats, after: Floats) -> bool:
    """Write the amounts at a link's head into ``after``, and say whether they fit its windows."""
    fits = True
    for each in range(len(after)):
        after[each] = max(resources.lower[head, each], before[each] + resources.use[link, each])
        fits &= after[each] <= resources.upper[head, each]
    return fits


@inner_in_place
def own_cost(
    own: OwnCalls, link: int, tail: int, head: int, before: Hashes, after: Hashes, counts: Ints
) -> float:
    """Write the state of the user's own resources after a link, and return what they add to the
    cost. That is infinite if they bar the link, and 0 if there are none."""
    if not own.extend:
        return 0.0
    extra = call_own(own.extend, own.context, before, after, link, tail, head)
    counts[OWN_FAILURES] += np.isnan(extra)
    if not np.isfinite(extra):
        return np.inf
    counts[OWN_GAINS] += own.sign * extra < 0
    return own.sign * extra


@inner_in_place
def may_take(visits: Visits, link: int, bits: Hashes) -> bool:
    """Whether a link covers no item that these bits remember, and finds its switches right."""
    kind, words, clash = np.uint64(visits.kind[link]), visits.covers.shape[1], np.uint64(0)
    for each in range(words):
        clash |= bits[each] & visits.covers[kind, each]
    for each in range(visits.flips.shape[1]):
        clash |= (bits[words + each] & visits.tested[kind, each]) ^ visits.needed[kind, each]
    return bool(clash == 0)


@inner_in_place
def visit(
    remembered: Hashes, visits: Visits, link: int, head: int, before: Hashes, after: Hashes
) -> float:
    """Write a label's bits after a link into ``after``, and return what it pays to cuts there.

    The path remembers what the link covers, and forgets what the link or its head does not keep.
    Open cuts whose memory lacks the link close without a payment. Each cut with a member on the
    link is then paid and closed if it is open, and opened if it is not.
    """
    kind, words, paid = np.uint64(visits.kind[link]), remembered.shape[1], 0.0
    first_cut = words + visits.flips.shape[1]
    for each in range(words):
        known = before[each] & visits.kept[kind, each] | visits.covers[kind, each]
        after[each] = known & remembered[head, each]
    for each in range(words, first_cut):
        after[each] = before[each] ^ visits.flips[kind, each - words]
    for each in range(visits.members.shape[1]):
        still_open = before[first_cut + each] & visits.memory[kind, each]
        own = visits.members[kind, each]
        paid += total_penalty(still_open & own, visits.amounts, 64 * each, np.inf)
        after[first_cut + each] = still_open ^ own
    return paid


@inner_in_place
def is_in_time(visits: Visits, node: int, progress: float, bits: Hashes) -> bool:
    """Whether each switch that is on can still be turned off, each judged by itself."""
    count, words = visits.deadlines.shape[1], visits.covers.shape[1]
    for each in range((count + 63) >> 6):
        switches = bits[words + each]
        while switches:
            switch = 64 * each + lowest_bit_index(switches)
            if switch < count and progress > visits.deadlines[node, switch]:
                return False
            switches &= switches - np.uint64(1)
    return True

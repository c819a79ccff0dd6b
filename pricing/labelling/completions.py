"""The labels from a path's other end, in buckets, as bounds on what completing a label costs."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Floats, Hashes, Ints, offsets

from ..compiling import inner_in_place, int64
from .labels import Labels, penalty

_LABELS_PER_BUCKET, _MOST_BUCKETS = 8, 32


class Completions(NamedTuple):
    """Sorted by node, by bucket of the first resource, and by cost.

    A label from the other end has negated resources, so two fit if their sum is at most 0.
    """

    label: Ints
    cost: Floats
    used: Floats
    bits: Hashes
    first: Ints  # Where each bucket of each node starts.
    least: Floats  # For each node, the least cost in each bucket and those before it.
    origin: float
    per_unit: float


@functools.cache
def no_completions() -> Completions:
    numbers, table = np.empty(0, np.int64), np.empty((0, 0))
    bits = np.empty((0, 0), np.uint64)
    return Completions(np.empty(0, np.int32), np.empty(0), table, bits, numbers, table, 0.0, 0.0)


def completions_of(labels: Labels) -> Completions:
    starts, lengths, _ = labels.lists.T
    nodes = np.arange(len(lengths)).repeat(lengths)
    listed = labels.listed[np.arange(len(nodes)) + (starts - offsets(lengths)[:-1])[nodes]]
    progress = labels.used[listed, :1].sum(axis=1)
    count, origin, per_unit = 1, 0.0, 0.0
    if len(listed) and np.isfinite(progress).all() and np.ptp(progress) > 1e-100:
        count = min(_MOST_BUCKETS, 1 + len(listed) // (_LABELS_PER_BUCKET * len(lengths)))
        origin, per_unit = float(progress.min()), count / float(np.ptp(progress))
    buckets = nodes * count
    if count > 1:
        buckets += np.minimum(((progress - origin) * per_unit).astype(np.int64), count - 1)
    listed = listed[buckets.argsort(kind="stable")]
    first = offsets(np.bincount(buckets, minlength=count * len(lengths)))
    cost = np.append(labels.cost[listed], np.inf)
    cheapest = np.where(np.diff(first) > 0, cost[first[:-1]], np.inf).reshape(-1, count)
    least = np.minimum.accumulate(cheapest, axis=1)
    used, bits = labels.used[listed], labels.bits[listed]
    return Completions(listed, cost, used, bits, first, least, origin, per_unit * (count > 1))


@inner_in_place
def last_bucket(guide: Completions, used: Floats) -> int:
    """In which a label may fit this use."""
    last = guide.least.shape[1] - 1
    if not guide.per_unit:
        return last
    return int64(min(last, max(0.0, (-used[0] - guide.origin) * guide.per_unit + 1e-6)))


@inner_in_place
def cost_of(
    guide: Completions, at: int, spare: float, used: Floats, bits: Hashes, amounts: Floats
) -> float:
    """What a completion adds, or else something above ``spare``, as where it does not fit.

    ``used`` is the use on reaching the completion's node, and ``bits`` are from before that link.
    """
    cuts = (len(amounts) + 63) >> 6
    words, cost = guide.bits.shape[1] - cuts, guide.cost[at]
    for each in range(words):
        if bits[each] & guide.bits[at, each]:
            return np.inf
    for each in range(len(used)):
        if used[each] + guide.used[at, each] > 0:
            return np.inf
    for each in range(cuts):
        both = bits[len(bits) - cuts + each] & guide.bits[at, words + each]
        cost += penalty(both, amounts, 64 * each, spare - cost)
    return cost


@inner_in_place
def completes(
    guide: Completions, head: int, spare: float, used: Floats, bits: Hashes, amounts: Floats
) -> int:
    """The comparisons made, negated if some completion costs less than ``spare``."""
    bucket, tests = last_bucket(guide, used), 0
    while bucket >= 0 and guide.least[head, bucket] < spare:
        cell = head * guide.least.shape[1] + bucket
        for at in range(guide.first[cell], guide.first[cell + 1]):
            if guide.cost[at] >= spare:
                break
            tests += 1
            if cost_of(guide, at, spare, used, bits, amounts) < spare:
                return -tests
        bucket -= 1
    return tests

"""Completion bounds: the labels from a path's other end, arranged for quick searches.

A label from the target is a way to finish a path. So the cheapest one that fits a label from the
source tells the least that this label's path can cost in the end. To find it without trying all,
each node's labels are put in buckets by their first resource. Only the buckets up to some last one
can fit, and each bucket is sorted by cost.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Floats, Hashes, Ints, offsets

from ..compiling import inner_in_place, int64
from .labels import Labels, total_penalty
from .settings import SETTINGS

_BUCKET_ROUNDING = 1e-6  # Of a bucket's width. It can only add a bucket to those that are tried.
_LEAST_SPREAD = 1e-100  # Below this, the buckets per unit could overflow.


class Completions(NamedTuple):
    """The first four arrays have a row for each label, sorted by node, by bucket and by cost.

    A label from the other end holds the negative of the most that may be used on reaching its node.
    So two labels fit if the sum of their amounts is at most 0.
    """

    label: Ints
    cost: Floats
    used: Floats
    bits: Hashes
    first: Ints
    """Where each bucket of each node starts."""
    least: Floats
    """For each node and bucket, the least cost in that bucket and in all before it."""
    origin: float
    """The amount of the first resource at which the first bucket starts."""
    per_unit: float
    """The buckets per unit of that resource, or 0 if there is just one."""


@functools.cache
def no_completions() -> Completions:
    """For a search without a guide. It has the same types, so that no kernel compiles twice."""
    numbers, table = np.empty(0, np.int64), np.empty((0, 0))
    bits = np.empty((0, 0), np.uint64)
    return Completions(np.empty(0, np.int32), np.empty(0), table, bits, numbers, table, 0.0, 0.0)


def completions_of(labels: Labels) -> Completions:
    """Sort the listed labels of a search into buckets of equal width."""
    starts, lengths, _ = labels.lists.T
    nodes = np.arange(len(lengths)).repeat(lengths)
    listed = labels.listed[np.arange(len(nodes)) + (starts - offsets(lengths)[:-1])[nodes]]
    progress = labels.used[listed, :1].sum(axis=1)
    count, origin, per_unit = 1, 0.0, 0.0
    if len(listed) and np.isfinite(progress).all() and np.ptp(progress) > _LEAST_SPREAD:
        wanted = 1 + len(listed) // (SETTINGS.labels_per_bucket * len(lengths))
        count = min(SETTINGS.most_buckets, wanted)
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
    """The last bucket that can hold a completion for a label with these amounts."""
    last = guide.least.shape[1] - 1
    if not guide.per_unit:
        return last
    return int64(min(last, max(0.0, (-used[0] - guide.origin) * guide.per_unit + _BUCKET_ROUNDING)))


@inner_in_place
def cost_of(
    guide: Completions, at: int, spare: float, used: Floats, bits: Hashes, amounts: Floats
) -> float:
    """What the completion in row ``at`` adds to a path. Any value above ``spare`` means too much.

    It is infinite if the two parts remember the same node, or if their resources do not fit. A cut
    that is open in both parts is paid once more, since their odd visits make up a pair. ``used``
    has the amounts on reaching the completion's node, and ``bits`` are from before that link.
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
        cost += total_penalty(both, amounts, 64 * each, spare - cost)
    return cost


@inner_in_place
def has_completion(
    guide: Completions, head: int, spare: float, used: Floats, bits: Hashes, amounts: Floats
) -> tuple[bool, int]:
    """Whether a completion at ``head`` adds less than ``spare``, and how many were looked at."""
    bucket, tests = last_bucket(guide, used), 0
    while bucket >= 0 and guide.least[head, bucket] < spare:
        cell = head * guide.least.shape[1] + bucket
        for at in range(guide.first[cell], guide.first[cell + 1]):
            if guide.cost[at] >= spare:
                break
            tests += 1
            if cost_of(guide, at, spare, used, bits, amounts) < spare:
                return True, tests
        bucket -= 1
    return False, tests

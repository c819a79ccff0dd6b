"""Completion bounds: the labels from a path's other end, arranged for quick searches.

A label from the target is a way to finish a path. So the cheapest one that fits a label from the
source tells the least that this label's path can cost in the end. To find it without trying all,
each shelf's labels are put in buckets by their first resource. Only the buckets up to some last one
can fit, and each bucket is sorted by cost.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Floats, Hashes, Ints, offsets

from ..compiling import in_place, inner_in_place, int64
from .labels import SETTLED, Labels, Visits, total_penalty
from .settings import SETTINGS

_BUCKET_ROUNDING = 1e-6  # Of a bucket's width. It can only add a bucket to those that are tried.
_LEAST_SPREAD = 1e-100  # Below this, the buckets per unit could overflow.


class Completions(NamedTuple):
    """The first four arrays have a row for each label, sorted by shelf, by bucket and by cost.

    A label from the other end holds the negative of the most that may be used on reaching its node.
    So two labels fit if the sum of their amounts is at most 0.
    """

    label: Ints
    cost: Floats
    used: Floats
    bits: Hashes
    first: Ints
    """Where each bucket of each shelf starts."""
    least: Floats
    """For each shelf and bucket, the least cost in that bucket and in all before it."""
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


@in_place
def _sort_by_cost(first: Ints, listed: Ints, cost: Floats) -> None:
    """Shell's sort of the labels in each bucket."""
    for bucket in range(len(first) - 1):
        start, stop = first[bucket], first[bucket + 1]
        gap = stop - start
        while gap > 1:
            gap = (gap + 1) // 3 if gap > 8 else 1
            for at in range(start + gap, stop):
                label = listed[at]
                while at >= start + gap and cost[listed[at - gap]] > cost[label]:
                    listed[at], at = listed[at - gap], at - gap
                listed[at] = label


def completions_of(labels: Labels) -> Completions:
    """Cut each list into buckets of equal width. It is in the order of the first resource."""
    starts, lengths, _ = labels.lists[:, SETTLED].T
    shelves = np.arange(len(lengths)).repeat(lengths)
    listed = labels.listed[np.arange(len(shelves)) + (starts - offsets(lengths)[:-1])[shelves]]
    progress = labels.used[listed, :1].sum(axis=1)
    count, origin, per_unit = 1, 0.0, 0.0
    if len(listed) and np.isfinite(progress).all() and np.ptp(progress) > _LEAST_SPREAD:
        wanted = 1 + len(listed) // (SETTINGS.labels_per_bucket * len(lengths))
        count = min(SETTINGS.most_buckets, wanted)
        origin, per_unit = float(progress.min()), count / float(np.ptp(progress))
    buckets = shelves * count
    if count > 1:
        buckets += np.minimum(((progress - origin) * per_unit).astype(np.int64), count - 1)
    first = offsets(np.bincount(buckets, minlength=count * len(lengths)))
    _sort_by_cost(first, listed, labels.cost)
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
    guide: Completions, at: int, spare: float, used: Floats, bits: Hashes, visits: Visits
) -> float:
    """What the completion in row ``at`` adds to a label at its node. Above ``spare`` is too much.

    It is infinite if the two parts remember the same item, if their switches differ, or if their
    resources do not fit. A cut that is open in both parts is paid once more, since their odd
    counts make up a pair. In listing, the label may have more words of items than the guide, and
    more resources.
    """
    switches, cuts, cost = visits.flips.shape[1], visits.members.shape[1], guide.cost[at]
    words, own_words = guide.bits.shape[1] - switches - cuts, visits.covers.shape[1]
    for each in range(words):
        if bits[each] & guide.bits[at, each]:
            return np.inf
    for each in range(switches):
        if bits[own_words + each] != guide.bits[at, words + each]:
            return np.inf
    for each in range(guide.used.shape[1]):
        if used[each] + guide.used[at, each] > 0:
            return np.inf
    for each in range(cuts):
        both = bits[own_words + switches + each] & guide.bits[at, words + switches + each]
        cost += total_penalty(both, visits.amounts, 64 * each, spare - cost)
    return cost


@inner_in_place
def has_completion(
    guide: Completions, shelf: int, spare: float, used: Floats, bits: Hashes, visits: Visits
) -> tuple[bool, int]:
    """Whether a completion on the shelf adds less than ``spare``, and how many were looked at."""
    bucket, tests = last_bucket(guide, used), 0
    while bucket >= 0 and guide.least[shelf, bucket] < spare:
        cell = shelf * guide.least.shape[1] + bucket
        for at in range(guide.first[cell], guide.first[cell + 1]):
            if guide.cost[at] >= spare:
                break
            tests += 1
            if cost_of(guide, at, spare, used, bits, visits) < spare:
                return True, tests
        bucket -= 1
    return False, tests

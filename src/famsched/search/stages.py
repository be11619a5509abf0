"""One stage of the forward search: from all the partial plans of k tasks to those of k + 1.

A label is a set of finished tasks, the last of them, and a front. The set is a count for each chain, packed into a key
of as many words as it takes, so that no two sets are ever mistaken for each other.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from famsched.instance.arrays import Floats, Ints
from famsched.jit import inline, kernel
from famsched.search.fronts import INTERCEPT, SINCE, SLOPE, TAG, charge, cost_at, lower, process, put, row_end, shift
from famsched.search.intrinsics import at, least, plain, prefetch
from famsched.search.regrets import Guide
from famsched.search.shop import Shop

Tags = NDArray[np.int32]

_FAR = 1e15  # cells: past any window, yet an integer


class Lattice(NamedTuple):
    word: Ints  # this and the next two: where in a key each chain's count stands
    bit: Ints
    mask: Ints
    need_offsets: Ints  # task j waits for the tasks needs[need_offsets[j] : need_offsets[j + 1]] of other chains
    needs: Ints


class Labels(NamedTuple):
    keys: Ints  # [label, word]
    task: Ints
    estimate: Floats  # no plan that continues the label costs less
    ends: Ints  # the front of label i is the rows from ends[i] to before ends[i + 1]
    rows: Floats


class Groups(NamedTuple):
    """The labels of each set of tasks, as linked lists."""

    heads: Ints
    links: Ints


class Bench(NamedTuple):
    """One thread's working space."""

    out: Labels
    scratch: Floats
    done: Ints  # this and the next two: one entry for each chain
    following: Ints  # the next task, or -1 if none may run
    hopeful: Ints  # a flag for each label of the group that passed the screen
    spread: Floats
    rest: Floats  # the guide's `rest`, summed over the chains


@kernel
def expand(
    shop: Shop, lattice: Lattice, guide: Guide, labels: Labels, groups: Groups, cutoff: float, bench: Bench
) -> int:
    """Extend these groups by each possible task, keeping what may cost `cutoff` or less. Return -1 if out of room."""
    out, scratch, following = bench.out, bench.scratch, bench.following
    count = 0
    for head in groups.heads:
        high = _survey(shop, lattice, guide, labels, groups, head, bench)
        label, flag = head, plain(1)
        while label >= 0:
            front = labels.rows[labels.ends[label] : labels.ends[label + 1]]
            _screen(shop, guide, front, _row(shop, labels, label), flag, high, cutoff, bench)
            label, flag = groups.links[label], _next_flag(flag)
        for chain in range(len(following)):
            task, label, flag = following[chain], head if bench.hopeful[chain] else -1, plain(1)
            estimate, size, held = math.inf, plain(0), 0
            while label >= 0:
                if bench.hopeful[chain] & flag:
                    front = labels.rows[labels.ends[label] : labels.ends[label + 1]]
                    last, into = _row(shop, labels, label), scratch[2 if size else held]
                    length, lowest = _promising(shop, guide, front, last, task, bench.rest, high, cutoff, into)
                    if length and size:
                        length = lower(scratch[held], size, into, length, shop.fuzz, scratch[1 - held], plain(0))
                        held = 1 - held
                    size, estimate = length or size, least(estimate, lowest)
                label, flag = groups.links[label], _next_flag(flag)
            if size == 0:
                continue
            shortest, nominal, price = shop.shortest[task], shop.nominal[task], shop.speedup_cost[task]
            size = process(scratch[held], size, shortest, nominal, price, shop.fuzz, scratch[1 - held], scratch[2:])
            size = charge(scratch[1 - held], size, shop.curves, task, shop.fuzz, scratch[held])
            if size == 0:
                continue
            if count == len(out.task) or out.ends[count] + size + 1 >= len(out.rows):
                return -1
            size = shift(scratch[held], size, 0.0, 0.0, -math.inf, math.inf, out.rows[out.ends[count] :])
            for word in range(out.keys.shape[1]):
                out.keys[count, word] = labels.keys[head, word]
            out.keys[count, lattice.word[chain]] += 1 << lattice.bit[chain]
            out.task[count], out.estimate[count], out.ends[count + 1] = task, estimate, out.ends[count] + size
            count += 1
    return count


@inline
def _row(shop: Shop, labels: Labels, label: int) -> int:
    return int(shop.family[labels.task[label]]) if labels.task[label] >= 0 else shop.last


@inline
def _next_flag(flag: int) -> int:
    """In a very large group labels share a flag, which only lets more of them through the screen."""
    return flag << 1 if flag < 2**62 else 1


@inline
def _survey(shop: Shop, lattice: Lattice, guide: Guide, labels: Labels, groups: Groups, head: int, bench: Bench) -> int:
    """Fill in `following` and `rest` for one group, and clear `hopeful`. Return the last period that `rest` covers."""
    earliest, latest, label = math.inf, 0.0, head
    while label >= 0:
        earliest = least(earliest, labels.rows[labels.ends[label], SINCE])
        latest = max(latest, labels.rows[labels.ends[label + 1] - 1, SINCE])
        label = groups.links[label]
    low = min(max(int(least(earliest / guide.step, _FAR)) - 1, 0) >> guide.shift, len(bench.rest) - 1)
    high = min((int(least(latest / guide.step, _FAR)) + guide.longest) >> guide.shift, len(bench.rest) - 1)
    rest, following = bench.rest[low : high + 1], bench.following
    for period in range(len(rest)):
        rest[period] = 0.0
    for chain in range(len(following)):
        done = labels.keys[head, lattice.word[chain]] >> lattice.bit[chain] & lattice.mask[chain]
        bench.done[chain], bench.hopeful[chain] = done, 0
        following[chain] = shop.chain_offsets[chain] + done
        if following[chain] == shop.chain_offsets[chain + 1]:
            following[chain] = -1
            continue
        row = guide.rest[following[chain], low:]
        for period in range(len(rest)):
            rest[period] += row[period]
    for chain in range(len(following) if len(lattice.needs) else 0):
        task = following[chain]
        for need in lattice.needs[lattice.need_offsets[task] : lattice.need_offsets[task + 1]]:
            if shop.chain_offsets[shop.chain[need]] + bench.done[shop.chain[need]] <= need:
                following[chain] = -1
    return high


@inline
def _screen(
    shop: Shop, guide: Guide, front: Floats, last: int, flag: int, high: int, cutoff: float, bench: Bench
) -> None:
    """Flag the chains by which a label is worth a closer look. Most are not, and this tells without a branch.

    The front is spread over cells, each with the least that it costs there, and added to the guide cell by cell.
    """
    scale, margin = 1 / guide.step, 0 if guide.exact else 1
    opens = int(least(front[0, SINCE] * scale, _FAR))
    cells = min(int(least(front[len(front) - 1, SINCE] * scale, _FAR)) + 1 - opens, len(bench.spread))
    spread, row = bench.spread[:cells], 0
    for cell in range(cells):
        time = (opens + cell + margin) * guide.step
        while row_end(front, row, len(front)) <= time:
            row += 1
        spread[cell] = cost_at(front, row, time)
    spread[cells - 1] = front[len(front) - 1, INTERCEPT]
    for chain in range(len(bench.following)):
        task = bench.following[chain]
        if task < 0:
            continue
        ready = opens + int(least(shop.setup_time[last, shop.family[task]] * scale, _FAR))
        period = at(min((ready + guide.shortest[task]) >> guide.shift, high))
        skipped = min(max(guide.first[task] - ready, 0), cells - 1)  # before its first slot, the task can only wait
        begin = guide.offsets[task] + max(ready + skipped - guide.first[task], 0)
        own, costs = guide.own[at(begin) :], spread[at(skipped) :]
        lowest = math.inf
        for cell in range(min(len(costs), guide.offsets[task + 1] - begin)):
            lowest = least(lowest, costs[cell] + own[cell])
        lowest += shop.setup_cost[last, shop.family[task]] + bench.rest[period] - guide.rest[at(task), period]
        bench.hopeful[chain] |= flag if lowest <= cutoff else 0


@inline
def _promising(
    shop: Shop, guide: Guide, front: Floats, last: int, task: int, rest: Floats, high: int, cutoff: float, out: Floats
) -> tuple[int, float]:
    """The front after the setup for `task`, less the times at which the guide puts the total above `cutoff`.

    Returns its size and the least total. The guide never falls, so a total that is too high rules out all the
    following cells until the front has fallen by the excess.
    """
    delay, extra = shop.setup_time[last, shop.family[task]], shop.setup_cost[last, shop.family[task]]
    begin, stop, first = guide.offsets[task], guide.offsets[task + 1] - 1, guide.first[task]
    scale, beyond = 1 / guide.step, first + stop - begin
    size, lowest = plain(0), math.inf
    for row in range(len(front)):
        since = max(front[row, SINCE] + delay, shop.release[task])
        until = row_end(front, row, len(front)) + delay
        if until <= since:
            continue
        slope = front[row, SLOPE]
        intercept = front[row, INTERCEPT] + extra - slope * delay
        cell = int(least(since * scale + guide.snap, beyond))
        final = math.ceil(least(until * scale - guide.snap, beyond)) if slope else cell
        opens, closes = math.inf, 0
        while True:
            period = at(min((cell + guide.shortest[task]) >> guide.shift, high))
            total = guide.own[at(min(begin + max(cell - first, 0), stop))] + rest[period] - guide.rest[at(task), period]
            total += intercept + slope * guide.step * cell
            if total <= cutoff:
                opens, closes, lowest = least(opens, cell), cell, least(lowest, total)
            elif total - cutoff > slope * guide.step * (cell - final):
                break
            else:
                cell += int((cutoff - total) / (slope * guide.step) * 0.999)
            cell += 1
            if cell > final:
                break
        if opens < math.inf:
            margin = 0 if guide.exact else 1
            since = least(max(since, (opens - margin) * guide.step), until)
            size = put(out, size, since, intercept, slope, front[row, TAG])
            if slope:
                until = max(since, least(until, (closes + margin) * guide.step))
                size = put(out, size, until, intercept + slope * until, 0.0, front[row, TAG])
    return size, lowest


@kernel
def gather(labels: Labels, limit: float, groups: Groups, table: Tags, parents: Tags, tasks: Tags) -> tuple[int, int]:
    """Group the labels with an estimate up to `limit`, and give each of their partial plans a new tag.

    `table` is a hash table, full of -1. Tag i continues the earlier stage's tag parents[i] with tasks[i]. Returns the
    numbers of groups and of tags.
    """
    keys, count, tags = labels.keys, 0, 0
    for label in range(len(labels.task)):
        prefetch(table, _place(keys, min(label + 16, len(keys) - 1), len(table)))
        if labels.estimate[label] > limit:
            continue
        for row in range(labels.ends[label], labels.ends[label + 1]):
            if row == labels.ends[label] or labels.rows[row, TAG] != parents[tags - 1]:
                parents[tags], tasks[tags] = labels.rows[row, TAG], labels.task[label]
                tags += 1
            labels.rows[row, TAG] = tags - 1
        place = _place(keys, label, len(table))
        while table[place] >= 0:
            same = True
            for word in range(keys.shape[1]):
                same = same and keys[table[place], word] == keys[label, word]
            if same:
                groups.links[label], groups.links[table[place]] = groups.links[table[place]], label
                break
            place = (place + 1) & (len(table) - 1)
        else:
            table[place], groups.heads[count], groups.links[label] = label, label, -1
            count += 1
    return count, tags


@inline
def _place(keys: Ints, label: int, size: int) -> int:
    mixed = np.uint64(0)
    for word in range(keys.shape[1]):
        mixed = (mixed ^ np.uint64(keys[label, word])) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    return int(np.int64(mixed) & (size - 1))

"""One stage of the forward search: from all the partial plans of k tasks to those of k + 1.

A label is a set of finished tasks, the last of them, and a front. The set is a count for each chain, packed into a key
of as many words as it takes, so that no two sets are ever mistaken for each other.
"""

import math
from typing import NamedTuple

import numpy as np

from famsched.instance.arrays import Floats, Ints
from famsched.search.compiled import at, inline, kernel, least, prefetch
from famsched.search.fronts import INTERCEPT, SINCE, SLOPE, TAG, charge, lower, process, put, row_end, shift
from famsched.search.regrets import Guide
from famsched.search.shop import Shop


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
    following: Ints  # for each chain, its next task
    rest: Floats  # the guide's `rest`, summed over the chains


@kernel
def expand(
    shop: Shop, lattice: Lattice, guide: Guide, labels: Labels, groups: Groups, cutoff: float, bench: Bench
) -> int:
    """Extend these groups by each possible task, keeping what may cost `cutoff` or less. Return -1 if out of room."""
    out, scratch, following = bench.out, bench.scratch, bench.following
    count = 0
    for head in groups.heads:
        earliest, latest, label = math.inf, 0.0, head
        while label >= 0:
            earliest = least(earliest, labels.rows[labels.ends[label], SINCE])
            latest = max(latest, labels.rows[labels.ends[label + 1] - 1, SINCE])
            label = groups.links[label]
        final = guide.rest.shape[1] - 1
        low = int(min(max(earliest / guide.step - 1, 0.0) / (1 << guide.shift), final))
        high = int(min((latest / guide.step + guide.longest) / (1 << guide.shift), final))
        rest = bench.rest[low : high + 1]
        for period in range(len(rest)):
            rest[period] = 0.0
        for chain in range(len(following)):
            done = labels.keys[head, lattice.word[chain]] >> lattice.bit[chain] & lattice.mask[chain]
            following[chain] = shop.chain_offsets[chain] + done
            if following[chain] < shop.chain_offsets[chain + 1]:
                row = guide.rest[following[chain], low:]
                for period in range(len(rest)):
                    rest[period] += row[period]

        for chain in range(len(following)):
            task = following[chain]
            ready = task < shop.chain_offsets[chain + 1]
            for need in range(lattice.need_offsets[task], lattice.need_offsets[task + 1] if ready else 0):
                ready = ready and following[shop.chain[lattice.needs[need]]] > lattice.needs[need]
            if not ready:
                continue
            estimate, size, held, label = math.inf, 0, 0, head
            while label >= 0:
                front = labels.rows[labels.ends[label] : labels.ends[label + 1]]
                last = shop.family[labels.task[label]] if labels.task[label] >= 0 else shop.last
                into = scratch[2] if size else scratch[held]
                length, lowest = _promising(shop, guide, front, last, task, bench.rest, high, cutoff, into)
                if length and size:
                    size = lower(scratch[held], size, into, length, shop.fuzz, scratch[1 - held], size * 0)
                    held = 1 - held
                elif length:
                    size = length
                estimate, label = least(estimate, lowest), groups.links[label]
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
    size, lowest = 0, math.inf
    for row in range(len(front) if extra < math.inf else 0):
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
def gather(labels: Labels, limit: float, groups: Groups, table: Ints, parents: Ints, tasks: Ints) -> tuple[int, int]:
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

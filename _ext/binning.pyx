"""From records to bins, in one pass and with no search on an even grid."""

from libc.math cimport INFINITY
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from signals cimport spend

import numpy as np


cdef struct Lookup:
    const double* bounds  # ascending, with infinity last
    const int* below  # the number of bounds in the cells before each cell
    double origin
    double scale
    double last_cell


cdef inline int cell_of(const Lookup* lookup, double time) noexcept nogil:
    return <int>min(lookup.last_cell, max(0.0, (time - lookup.origin) * lookup.scale))


cdef inline Py_ssize_t count_below(const Lookup* lookup, double time) noexcept nogil:
    cdef Py_ssize_t cell = cell_of(lookup, time), middle
    cdef Py_ssize_t low = lookup.below[cell], high = lookup.below[cell + 1]
    while high - low > 1:
        middle = (low + high) // 2
        if time > lookup.bounds[middle]:
            low = middle + 1
        else:
            high = middle
    return low + (time > lookup.bounds[low])


cdef class Bounds:
    """Ascending bounds, with a table of even cells that says where to look among them."""

    cdef Lookup lookup
    cdef double[::1] bounds
    cdef int[::1] below

    def __init__(self, const double[::1] cuts, double stretch):
        cdef Py_ssize_t size = cuts.shape[0], cells = 4 * size + 1, i
        # Spanning twice the median keeps a few far cuts from crowding all others in a cell.
        cdef double span = 0
        if size > 1:
            span = min(cuts[size - 1] - cuts[0], 2 * (cuts[size // 2] - cuts[0]))
        self.bounds = np.empty(size + 1)
        self.below = np.zeros(cells + 1, dtype=np.intc)
        self.lookup = Lookup(
            &self.bounds[0], &self.below[0], cuts[0] if size else 0,
            min(1e308, (cells - 1) / span) if span > 0 else 0, cells - 1,
        )
        for i in range(size):
            self.bounds[i] = cuts[i] * stretch
            self.below[cell_of(&self.lookup, self.bounds[i]) + 1] += 1
        self.bounds[size] = INFINITY
        for i in range(cells):
            self.below[i + 1] += self.below[i]


cdef struct Tally:
    double events
    double partial  # time spent in the bin by rows that enter or leave in it
    double crossing  # change in the weight of the rows that span whole bins
    double rows  # the same change in rows: exact, so that a gap sums to exactly zero


cdef struct Count:
    double partial
    uint64_t packed  # the rows in the upper half, and the events in the lower


cdef void count_plain(
    Lookup exits, Py_ssize_t size, const double* time, const unsigned char* event,
    const double* edges, Count* counts,
) noexcept nogil:
    """Count rows that have no entry and no weight. Each loop is too simple to stall."""
    cdef int cells[256]
    cdef Py_ssize_t row, last, taken
    while size > 0:
        taken = min(size, 256)
        for row in range(taken):
            cells[row] = cell_of(&exits, time[row])
        for row in range(taken):
            last = exits.below[cells[row]]
            last += time[row] > exits.bounds[last]
            if time[row] > exits.bounds[last]:  # only in a cell with several bounds
                last = count_below(&exits, time[row])
            cells[row] = <int>last
        for row in range(taken):
            last = cells[row]
            counts[last].partial += time[row] - edges[last]
            counts[last].packed += (<uint64_t>1 << 32) + event[row]
        size, time, event = size - taken, time + taken, event + taken


def tabulate(
    const double[::1] time,
    const unsigned char[::1] event,
    const double[::1] entry,
    const double[::1] weights,
    const double[::1] cuts,
    double tolerance,
    double[::1] events,
    double[::1] exposure,
):
    """Fill the events and exposure of each bin. `entry` and `weights` may be None.

    A time within the relative `tolerance` of a cut counts as equal to it.
    """
    cdef Py_ssize_t bins = cuts.shape[0] + 1, size = time.shape[0]
    cdef Bounds closing = Bounds(cuts, 1 + tolerance)
    cdef Bounds opening = closing if entry is None else Bounds(cuts, 1 - tolerance)
    cdef Lookup exits = closing.lookup, entries = opening.lookup
    cdef double[::1] edges = np.concatenate(([0.0], cuts))
    cdef double[:, ::1] sums = np.zeros((bins, 4)), block_sums = np.zeros((bins, 4))
    cdef Tally* tally = <Tally*>&block_sums[0, 0]
    cdef double[::1] memory = np.zeros(2 * bins)
    cdef Count* counts = <Count*>&memory[0]
    cdef Py_ssize_t block = max(65536, 16 * bins), begin = 0, end, row, first, last, i, work = 0
    cdef double weight = 1, spanning = 0, rows = 0
    cdef bint weighted = weights is not None, delayed = entry is not None
    with nogil:
        while begin < size:
            end = min(size, begin + block)
            if not (weighted or delayed):
                count_plain(exits, end - begin, &time[begin], &event[begin], &edges[0], counts)
                for i in range(bins):
                    tally[i].events = <uint32_t>counts[i].packed
                    tally[i].partial = counts[i].partial
                    tally[i].crossing = tally[i].rows = counts[i].packed >> 32
                    counts[i] = Count(0, 0)
                begin = end
            for row in range(begin, end):
                if weighted:
                    weight = weights[row]
                    if weight == 0:
                        continue
                last = count_below(&exits, time[row])
                tally[last].events += weight * event[row]
                if delayed:
                    first = count_below(&entries, entry[row])
                    if first >= last:
                        if first == last:
                            tally[last].partial += weight * (time[row] - entry[row])
                        continue
                    tally[first].partial += weight * (edges[first + 1] - entry[row])
                    tally[first + 1].crossing -= weight
                    tally[first + 1].rows -= 1
                tally[last].partial += weight * (time[row] - edges[last])
                tally[last].crossing += weight
                tally[last].rows += 1
            # Summing block by block keeps rounding near 1e-13 at 1e8 rows.
            for i in range(bins):
                for last in range(4):
                    sums[i, last] += block_sums[i, last]
                    block_sums[i, last] = 0
            begin = end
            spend(&work, block)
        tally = <Tally*>&sums[0, 0]
        for i in range(bins - 1, -1, -1):
            events[i] = tally[i].events
            exposure[i] = tally[i].partial
            if rows > 0:
                exposure[i] += max(0.0, spanning) * (edges[i + 1] - edges[i])
            else:
                spanning = 0
            spanning += tally[i].crossing
            rows += tally[i].rows


def locate(const double[::1] time, const double[::1] cuts, double stretch, int[::1] bins):
    """Fill in how many of the cuts, each multiplied by `stretch`, lie below each time."""
    cdef Bounds bounds = Bounds(cuts, stretch)
    cdef Py_ssize_t row, work = 0
    with nogil:
        for row in range(time.shape[0]):
            bins[row] = <int>count_below(&bounds.lookup, time[row])
            spend(&work, 1)


cdef inline Py_ssize_t leading_bits(double value, int shift) noexcept nogil:
    cdef uint64_t bits = 0
    memcpy(&bits, &value, 8)
    return <Py_ssize_t>((bits << 1) >> (shift + 1))


def digest(
    const double[::1] time,
    const unsigned char[::1] event,
    const double[::1] weights,
    double last_time,
    int precision,
    double[:, ::1] cells,
):
    """Fill a zeroed histogram of event times with each cell's weight and largest time.

    The cells run down from `last_time`, 2 ** precision to an octave, and the lowest takes
    all smaller times. Cells follow from a time's bits, so nothing is sorted.
    """
    cdef int shift = 52 - precision
    cdef Py_ssize_t lowest = leading_bits(last_time, shift) - cells.shape[0] + 1
    cdef Py_ssize_t size = time.shape[0], last = cells.shape[0] - 1, begin = 0
    cdef Py_ssize_t row, i, count, work = 0
    cdef Py_ssize_t chosen[1024]
    cdef double* pairs = &cells[0, 0]
    cdef double* pair
    cdef double weight
    cdef bint weighted = weights is not None
    with nogil:
        while begin < size:
            # Listing the events first spares a branch on the status, which cannot be predicted.
            count = 0
            for row in range(begin, min(size, begin + 1024)):
                chosen[count] = row
                count += event[row] != 0
            for i in range(count):
                row = chosen[i]
                weight = weights[row] if weighted else 1
                if weight > 0:
                    pair = pairs + 2 * min(last, max(0, leading_bits(time[row], shift) - lowest))
                    pair[0], pair[1] = pair[0] + weight, max(pair[1], time[row])
            begin += 1024
            spend(&work, 1024)


def gather(const double[::1] values, const unsigned char[::1] flags):
    """Return the flagged values, without a branch on the flags."""
    cdef double[::1] found = np.empty(np.count_nonzero(np.asarray(flags).view(bool)) + 1)
    cdef Py_ssize_t row, count = 0
    with nogil:
        for row in range(values.shape[0]):
            found[count] = values[row]
            count += flags[row] != 0
    return np.asarray(found)[:count]


def least_gaps(const double[::1] ordered, Py_ssize_t most):
    """Return the smallest gaps between neighbours, in ascending order."""
    cdef double[::1] least = np.full(max(0, min(most, ordered.shape[0] - 1)), INFINITY)
    cdef Py_ssize_t row, i, last = least.shape[0] - 1
    cdef double gap
    for row in range(1, ordered.shape[0] if last >= 0 else 0):
        gap, i = ordered[row] - ordered[row - 1], last
        if gap < least[last]:
            while i > 0 and gap < least[i - 1]:
                least[i], i = least[i - 1], i - 1
            least[i] = gap
    return np.asarray(least)

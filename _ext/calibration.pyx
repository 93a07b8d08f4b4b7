"""Segmentations scored by 2 log-likelihood + the sum of the logs of their shares of exposure.

A gain is that score less the score of no cut. Every bin must have a share above 0.
"""

from libc.math cimport INFINITY, log, log1p
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from signals cimport spend

import numpy as np


cdef inline double deviance(double events, double expected) noexcept nogil:
    """Return twice the log-likelihood ratio of a segment, without cancellation."""
    if events <= 0:
        return 2 * expected
    if events < expected / 2:
        return 2 * (events * log(events / expected) - events + expected)
    return 2 * (events * log1p((events - expected) / expected) - (events - expected))


cdef inline double log_at_most(double x) noexcept nogil:
    """Bound a logarithm to within 0.06. A number's bits, read as an integer, are nearly that."""
    cdef int64_t bits
    memcpy(&bits, &x, sizeof(double))
    return bits * 1.539095918623324e-16 - 709.0298


def best_at_price(
    const double[::1] events,
    const double[::1] shares,
    double price,
    double min_events,
    unsigned char[::1] kept,
):
    """Flag the cuts that maximise gain - price * cuts, and return their gain."""
    cdef Py_ssize_t bins = events.shape[0], end, start, work = 0
    cdef double[::1] best = np.zeros(bins + 1)
    cdef Py_ssize_t[::1] previous = np.zeros(bins + 1, dtype=np.intp)
    cdef double total = 0, count, share, expected, score, top
    with nogil:
        for end in range(bins):
            total += events[end]
        for end in range(1, bins + 1):
            count = share = 0
            top = -INFINITY
            for start in range(end - 1, -1, -1):
                count += events[start]
                share += shares[start]
                # An upper bound without logarithms rules out most segments.
                expected = total * share
                score = (count - expected) / expected
                score *= (count - expected) * (1 - min(score, 0.0))
                if count < min_events or best[start] + score + log_at_most(share) + 1e-6 < top:
                    continue
                score = best[start] + deviance(count, expected) + log(share)
                if score >= top:
                    top, previous[end] = score, start
            best[end] = top - price
            spend(&work, 8 * end)
        score, end = best[bins] + price, previous[bins]
        while end > 0:
            kept[end - 1] = 1
            score += price
            end = previous[end]
    return score


cdef struct Node:  # a run of neighbouring places
    double low  # the least and the most, at any of them, of the events so far less those expected
    double high
    double first  # the best deviance + log share of the segment before one, and of that after
    double rest
    double early  # the events expected by the first and by the last of them
    double late
    Py_ssize_t start  # those two
    Py_ssize_t end


cdef class NullPrices:
    """Finds, for simulated counts, the least price at which no set of up to three cuts gains.

    Single cuts give a first price P. Two cuts beat it only if their three segments score over 2 P,
    and three only if the first two or the last two segments score over 1.5 P. Either way a middle
    segment must stand out, so a tree of bounds rules out nearly all of them, in whole blocks.
    """

    cdef const double[::1] log_shares, entropies, expected
    cdef double[::1] ahead, behind
    cdef int64_t[::1] before
    cdef Py_ssize_t[::1] places
    cdef unsigned char[::1] visited, memory
    cdef Node* nodes
    cdef Py_ssize_t bins, last, leaves, work
    cdef int64_t total
    cdef double price, inverse

    def __init__(self, const double[::1] shares, int64_t total):
        cdef Py_ssize_t start, end, count
        cdef double share
        self.bins, self.total = shares.shape[0], total
        cdef double[::1] log_shares = np.empty(self.bins * (self.bins + 1) // 2)
        cdef double[::1] entropies = np.zeros(min(total, 100_000) + 1)
        with nogil:
            for end in range(1, self.bins + 1):
                share = 0
                for start in range(end - 1, -1, -1):
                    share += shares[start]
                    log_shares[end * (end - 1) // 2 + start] = log(share)
            for count in range(1, entropies.shape[0]):
                entropies[count] = 2 * count * log(<double>count / total)
        self.log_shares, self.entropies, self.inverse = log_shares, entropies, 1.0 / total
        self.expected = total * np.append(0, np.cumsum(shares))
        self.ahead, self.behind = np.empty((2, self.bins + 1))
        self.before = np.empty(self.bins + 1, dtype=np.int64)
        self.places = np.empty(self.bins + 1, dtype=np.intp)
        self.visited = np.empty(self.bins + 1, dtype=np.uint8)
        self.memory = np.zeros(4 * self.bins * sizeof(Node) // 8).view(np.uint8)
        self.nodes = <Node*>&self.memory[0]

    cdef inline double log_share(self, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        return self.log_shares[self.places[end] * (self.places[end] - 1) // 2 + self.places[start]]

    cdef inline double between(self, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        cdef int64_t count = self.before[end] - self.before[start]
        cdef double weighted = (1 - 2 * count) * self.log_share(start, end)
        if count < self.entropies.shape[0]:
            return self.entropies[count] + weighted
        return 2 * count * log(<double>count / self.total) + weighted

    cdef void try_middle(self, Py_ssize_t cut) noexcept nogil:
        """Raise the price to that of the best two or three cuts around a place."""
        cdef double early = -INFINITY, late = -INFINITY
        cdef Py_ssize_t other
        if self.visited[cut]:
            return
        self.visited[cut] = True
        for other in range(1, cut):
            early = max(early, self.ahead[other] + self.between(other, cut))
        for other in range(cut + 1, self.last):
            late = max(late, self.between(cut, other) + self.behind[other])
        self.price = max(self.price, (early + self.behind[cut]) / 2, (early + late) / 3)
        self.work += self.last

    cdef inline bint may_gain(self, const Node* a, const Node* b) noexcept nogil:
        """Tell whether a segment from one of the places of `a` to one of `b` may stand out."""
        cdef double slack = 1e-11 * self.total, expected = b.early - a.late - slack
        cdef double over = max(b.high - a.low, 0.0) + slack
        cdef double under = max(a.high - b.low, 0.0) + slack
        cdef double sides = max(a.first, b.rest, a.first + b.rest - self.price / 2)
        cdef double needed = 1.5 * self.price - sides - 1e-4
        needed -= log_at_most((b.late - a.early + slack) * self.inverse)
        # The deviance of d more events than e is under d² / e; of d fewer, d² / e (1 + d / e).
        cdef double bound = max(over * over * expected, under * under * (expected + under))
        return (expected <= 0) | (bound > needed * expected * expected)

    cdef void search(self, Py_ssize_t left, Py_ssize_t right) noexcept nogil:
        """Look among the segments between two nodes of one depth."""
        cdef Py_ssize_t i, j, start = self.nodes[left].start, end = self.nodes[right].end
        cdef double middle
        cdef bint[4] hopeful
        if left < self.leaves:
            for i in range(4):  # all four first, so that no branch holds the next one up
                j = 2 * right + i % 2
                hopeful[i] = self.nodes[j].start != 0
                hopeful[i] &= self.may_gain(self.nodes + 2 * left + i // 2, self.nodes + j)
            for i in range(4):
                if hopeful[i]:
                    self.search(2 * left + i // 2, 2 * right + i % 2)
            return
        middle = self.between(start, end)
        self.price = max(self.price, (self.ahead[start] + middle + self.behind[end]) / 2)
        if self.ahead[start] + middle - 2 * self.nodes[right].low > 1.5 * self.price - 1e-4:
            self.try_middle(end)
        if middle + self.behind[end] + 2 * self.nodes[left].low > 1.5 * self.price - 1e-4:
            self.try_middle(start)

    cdef void plant(self) noexcept nogil:
        """Score the single cuts, and build the tree. A node without places starts at 0."""
        cdef Py_ssize_t i
        cdef double expected, surplus
        cdef Node* node
        cdef Node* other
        self.price, self.leaves = 0, 1
        while self.leaves < self.last - 1:
            self.leaves *= 2
        for i in range(1, self.last):
            self.ahead[i], self.behind[i] = self.between(0, i), self.between(i, self.last)
            self.price, self.visited[i] = max(self.price, self.ahead[i] + self.behind[i]), False
            expected = self.expected[self.places[i]]
            surplus = self.before[i] - expected
            self.nodes[self.leaves + i - 1] = Node(
                surplus, surplus, self.ahead[i] - 2 * surplus, self.behind[i] + 2 * surplus,
                expected, expected, i, i,
            )
        for i in range(self.leaves + self.last - 1, 2 * self.leaves):
            self.nodes[i].start = 0
        for i in range(self.leaves - 1, 0, -1):
            node, other = self.nodes + i, self.nodes + 2 * i + 1
            node[0] = self.nodes[2 * i]
            if other.start:
                node.low, node.high = min(node.low, other.low), max(node.high, other.high)
                node.first, node.rest = max(node.first, other.first), max(node.rest, other.rest)
                node.late, node.end = other.late, other.end

    cdef double price_of(self, const int64_t* counts) except? -1 nogil:
        cdef Py_ssize_t i
        cdef int64_t seen = 0
        # A best cut always borders on a bin with events.
        self.places[0] = self.before[0] = self.last = 0
        for i in range(self.bins):
            seen += counts[i]
            if i == self.bins - 1 or counts[i] or counts[i + 1]:
                self.last += 1
                self.places[self.last], self.before[self.last] = i + 1, seen
        self.plant()
        for i in range(1, self.leaves):
            if self.nodes[2 * i + 1].start:
                if self.may_gain(self.nodes + 2 * i, self.nodes + 2 * i + 1):
                    self.search(2 * i, 2 * i + 1)
        spend(&self.work, 50 * self.bins)
        return self.price

    def fill(self, const int64_t[:, ::1] counts, double[::1] prices):
        """Give each row of counts its price."""
        cdef Py_ssize_t row
        with nogil:
            for row in range(counts.shape[0]):
                prices[row] = self.price_of(&counts[row, 0])

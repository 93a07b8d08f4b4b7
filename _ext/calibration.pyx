"""Segmentations scored by 2 log-likelihood + the sum of the logs of their shares of exposure.

A gain is that score less the score of no cut. Every bin must have a share above 0.
"""

from libc.math cimport INFINITY, log, log1p
from libc.stdint cimport int64_t

from signals cimport spend

import numpy as np


cdef inline double deviance(double events, double expected) noexcept nogil:
    """Return twice the log-likelihood ratio of a segment, without cancellation."""
    if events <= 0:
        return 2 * expected
    if events < expected / 2:
        return 2 * (events * log(events / expected) - events + expected)
    return 2 * (events * log1p((events - expected) / expected) - (events - expected))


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
    cdef double total = 0, count, share, score, top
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
                score = count - total * share
                if count < min_events or best[start] + 2 * score * score / (total * share) < top:
                    continue
                score = best[start] + deviance(count, total * share) + log(share)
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


cdef class NullPrices:
    """Finds, for simulated counts, the least price at which no set of up to three cuts gains."""

    cdef double[::1] log_shares, entropies, ahead, behind
    cdef int64_t[::1] before
    cdef Py_ssize_t[::1] places
    cdef Py_ssize_t bins, work
    cdef int64_t total

    def __init__(self, const double[::1] shares, int64_t total):
        cdef Py_ssize_t start, end, count
        cdef double share
        self.bins, self.total = shares.shape[0], total
        self.log_shares = np.empty(self.bins * (self.bins + 1) // 2)
        self.entropies = np.zeros(min(total, 100_000) + 1)
        self.ahead, self.behind = np.empty((2, self.bins + 1))
        self.before = np.empty(self.bins + 1, dtype=np.int64)
        self.places = np.empty(self.bins + 1, dtype=np.intp)
        with nogil:
            for end in range(1, self.bins + 1):
                share = 0
                for start in range(end - 1, -1, -1):
                    share += shares[start]
                    self.log_shares[end * (end - 1) // 2 + start] = log(share)
            for count in range(1, self.entropies.shape[0]):
                self.entropies[count] = 2 * count * log(<double>count / total)

    cdef inline double score(self, int64_t count, double log_share) noexcept nogil:
        if count < self.entropies.shape[0]:
            return self.entropies[count] + (1 - 2 * count) * log_share
        return 2 * count * log(<double>count / self.total) + (1 - 2 * count) * log_share

    cdef inline double between(self, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t at = self.places[end] * (self.places[end] - 1) // 2 + self.places[start]
        return self.score(self.before[end] - self.before[start], self.log_shares[at])

    cdef double price(self, const int64_t* counts) except? -1 nogil:
        cdef Py_ssize_t last = 0, i, start, end
        cdef int64_t seen = 0, upto
        cdef const double* row
        cdef double price = 0, middle, rest, ahead
        cdef double* first = &self.ahead[0]
        cdef double* behind = &self.behind[0]
        # A best cut always borders on a bin with events.
        self.places[0] = self.before[0] = 0
        for i in range(self.bins):
            seen += counts[i]
            if i == self.bins - 1 or counts[i] or counts[i + 1]:
                last += 1
                self.places[last], self.before[last] = i + 1, seen
        # Going backwards, behind[i] becomes the best score of two segments from place i on.
        for i in range(1, last):
            first[i], behind[i] = self.between(0, i), -INFINITY
        for end in range(last - 1, 0, -1):
            rest, ahead, upto = self.between(end, last), -INFINITY, self.before[end]
            row = &self.log_shares[self.places[end] * (self.places[end] - 1) // 2]
            for start in range(1, end):
                middle = self.score(upto - self.before[start], row[self.places[start]])
                ahead = max(ahead, first[start] + middle)
                behind[start] = max(behind[start], middle + rest)
            price = max(price, first[end] + rest, (ahead + rest) / 2, (ahead + behind[end]) / 3)
        spend(&self.work, last * last // 2 + self.bins)
        return price

    def fill(self, const int64_t[:, ::1] counts, double[::1] prices):
        """Give each row of counts its price."""
        cdef Py_ssize_t row
        with nogil:
            for row in range(counts.shape[0]):
                prices[row] = self.price(&counts[row, 0])

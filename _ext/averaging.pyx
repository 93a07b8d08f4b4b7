"""Sums over all segmentations, with a Gamma prior on each segment's rate.

A segment with O events in time R weighs Gamma(shape + O) / (prior + R) ** (shape + O), times a
constant. The sum from one bin on is that over the ends of its first segment, each times the sum
from that end on.

A segment that starts before s and ends at e weighs at most its part before s, times the highest
likelihood from s to e. So if even that cannot compete at s, no earlier start need look at e.
"""

from libc.math cimport INFINITY, M_PI, log

from lanes cimport dot, exp_all, log_all
from signals cimport spend

import numpy as np


cdef enum:
    NEGLIGIBLE = 50  # in the log of a probability
    STIRLING_FROM = 10


cdef inline double stirling(double x, double log_x) noexcept nogil:
    cdef double inverse = 1 / x, square = inverse * inverse
    return (x - 0.5) * log_x - x + 0.5 * log(2 * M_PI) + inverse * (
        1. / 12 - square * (1. / 360 - square * (1. / 1260 - square * (1. / 1680)))
    )


cdef inline double log_gamma(double x) noexcept nogil:
    """Stirling's series, good to 1e-12. C's lgamma writes a global, so threads cannot share it."""
    cdef double product = 1
    while x < STIRLING_FROM:
        product *= x
        x += 1
    return stirling(x, log(x)) - log(product)


cdef void accumulate(const double[::1] values, double[:, ::1] sums) noexcept nogil:
    """Fill in the sum before each bin and its rounding error, so that differences are exact."""
    cdef double added
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        sums[0, i + 1] = sums[0, i] + values[i]
        added = sums[0, i + 1] - sums[0, i]
        sums[1, i + 1] = sums[1, i] + (
            (sums[0, i] - (sums[0, i + 1] - added)) + (values[i] - added)
        )


cdef void sum_from(
    double[:, ::1] sums, Py_ssize_t start, Py_ssize_t first, Py_ssize_t stop, double prior,
    double* totals,
) noexcept nogil:
    """Add the prior to the sum from a start to each end in range(first, stop)."""
    cdef double* high = &sums[0, 0]
    cdef double* low = &sums[1, 0]
    cdef double high_start = high[start], low_start = low[start]
    cdef Py_ssize_t end
    for end in range(first, stop):
        totals[end] = prior + ((high[end] - high_start) + (low[end] - low_start))


cdef class Posterior:
    """The posterior over segmentations of one table.

    The prior on a rate counts as `shape` events in `prior_exposure` of time.
    """

    cdef double[:, ::1] events, exposure  # accumulated
    cdef double shape, prior_exposure, per_segment
    cdef Py_ssize_t bins, work
    cdef double[::1] after  # log of the sum over segmentations of the bins from each one on
    cdef double[::1] tops, totals  # that sum is exp(top) * total
    cdef Py_ssize_t[::1] stops  # for each start, the first end that is not looked at
    cdef double[::1] terms, counts, times, gammas, ones
    cdef Py_ssize_t counted_from, counted_to  # the start and stop that counts and gammas are for

    def __init__(
        self,
        const double[::1] events,
        const double[::1] exposure,
        double shape,
        double prior_exposure,
        double log_odds,
    ):
        self.shape, self.prior_exposure = shape, prior_exposure
        self.per_segment = log_odds + shape * log(prior_exposure) - log_gamma(shape)
        self.bins = self.counted_from = self.counted_to = events.shape[0]
        self.events, self.exposure = np.zeros((2, 2, self.bins + 1))
        self.after, self.tops, self.totals = np.zeros((3, self.bins + 1))
        self.terms, self.counts, self.times, self.gammas, self.ones = np.ones((5, self.bins + 1))
        self.stops = np.empty(self.bins, np.intp)
        cdef Py_ssize_t start, end, stop = self.bins + 1
        cdef double top
        with nogil:
            accumulate(events, self.events)
            accumulate(exposure, self.exposure)
            for start in range(self.bins - 1, -1, -1):
                self.stops[start], top = stop, -INFINITY
                self.fill_terms(start)
                for end in range(start + 1, stop):
                    top = max(top, self.terms[end])
                self.tops[start] = top
                self.exponentiate(start)
                self.totals[start] = dot(stop - start - 1, &self.terms[start + 1], &self.ones[0])
                self.after[start] = top + log(self.totals[start])
                while stop > start + 1 and self.is_outdone(start, stop - 1):
                    stop -= 1

    cdef bint is_outdone(self, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        sum_from(self.events, start, end, end + 1, 0, &self.terms[0])
        sum_from(self.exposure, start, end, end + 1, 0, &self.times[0])
        cdef double count = self.terms[end], best = self.after[end]
        if count > 0:
            best += count * (log(count / self.times[end]) - 1)
        return best < self.after[start] - NEGLIGIBLE

    cdef void count(self, Py_ssize_t start, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef double* counts = &self.counts[0]
        cdef double* gammas = &self.gammas[0]
        cdef Py_ssize_t end
        sum_from(self.events, start, first, stop, self.shape, counts)
        end = first
        while end < stop and counts[end] < STIRLING_FROM:
            if end > first and counts[end] == counts[end - 1]:
                gammas[end] = gammas[end - 1]
            else:
                gammas[end] = log_gamma(counts[end])
            end += 1
        first = end
        for end in range(first, stop):
            gammas[end] = counts[end]
        log_all(stop - first, gammas + first)
        for end in range(first, stop):
            gammas[end] = stirling(counts[end], gammas[end])

    cdef int fill_terms(self, Py_ssize_t start) except -1 nogil:
        """Give each end of a segment that begins at `start` its log weight."""
        cdef Py_ssize_t end, stop = self.stops[start], known = self.counted_from
        cdef double* terms = &self.terms[0]
        cdef double* times = &self.times[0]
        cdef double* counts = &self.counts[0]
        cdef double* gammas = &self.gammas[0]
        cdef double* after = &self.after[0]
        cdef double constant = self.per_segment
        if (
            self.events[0, start] == self.events[0, known]
            and self.events[1, start] == self.events[1, known]
        ):
            self.count(start, start + 1, min(known + 1, stop))
            self.count(start, max(self.counted_to, start + 1), stop)
        else:
            self.count(start, start + 1, stop)
        self.counted_from, self.counted_to = start, stop
        sum_from(self.exposure, start, start + 1, stop, self.prior_exposure, times)
        for end in range(start + 1, stop):
            terms[end] = times[end]
        log_all(stop - start - 1, terms + start + 1)
        for end in range(start + 1, stop):
            terms[end] = gammas[end] + constant - counts[end] * terms[end] + after[end]
        return spend(&self.work, 4 * (stop - start))

    cdef void exponentiate(self, Py_ssize_t start) noexcept nogil:
        cdef double* terms = &self.terms[0]
        cdef double top = self.tops[start]
        cdef Py_ssize_t end
        for end in range(start + 1, self.stops[start]):
            terms[end] = max(terms[end] - top, -300.0)  # products must not become subnormal
        exp_all(self.stops[start] - start - 1, terms + start + 1)

    def mean(self, double[::1] rates, double[::1] opens):
        """Fill zeroed arrays with each bin's mean rate, and the chance that a segment opens there.

        `opens` has a spare last entry.
        """
        cdef double[::1] by_end = np.zeros(self.bins + 1)  # the rates of the segments begun so far
        cdef Py_ssize_t start, stop, end
        cdef double factor
        cdef double* terms = &self.terms[0]
        cdef double* counts = &self.counts[0]
        cdef double* times = &self.times[0]
        with nogil:
            opens[0] = 1
            for start in range(self.bins):
                factor, stop = opens[start] / self.totals[start], self.stops[start]
                if factor > 1e-30:
                    self.fill_terms(start)
                    self.exponentiate(start)
                    for end in range(start + 1, stop):
                        terms[end] *= factor
                        opens[end] += terms[end]
                    for end in range(start + 1, stop):
                        by_end[end] += terms[end] * counts[end] / times[end]
                rates[start] = dot(stop - start - 1, &by_end[start + 1], &self.ones[0])

    def draw(self, const double[:, ::1] uniforms, unsigned char[:, ::1] closes):
        """Flag, in each zeroed row, the bins that close the segments of one exact draw."""
        cdef Py_ssize_t draws = uniforms.shape[0], start, end, row
        cdef double left
        cdef bint filled
        with nogil:
            for start in range(self.bins):
                filled = False
                for row in range(draws):
                    if start > 0 and not closes[row, start - 1]:
                        continue
                    if not filled:
                        self.fill_terms(start)
                        self.exponentiate(start)
                        filled = True
                    end = start + 1
                    left = uniforms[row, start] * self.totals[start] - self.terms[end]
                    while left >= 0 and end + 1 < self.stops[start]:
                        end += 1
                        left -= self.terms[end]
                    closes[row, end - 1] = 1
                    spend(&self.work, end - start)

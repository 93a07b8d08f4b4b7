# The warm-started adaptive-ridge path, with its refits. Each path*.pyx compiles it anew.

from libc.math cimport exp, log
from libc.string cimport memcmp, memset

from chain cimport Chain, chain_memory, chain_on, load, mark_cuts, settle, start

import numpy as np


cdef double refit(
    Py_ssize_t bins,
    const double* events,
    const double* exposure,
    const unsigned char* kept,
    double* rates,
) noexcept nogil:
    """Return the log-likelihood at the rates events / exposure of the kept segments.

    `rates`, unless NULL, gets each bin's rate.
    """
    cdef double total = 0, count = 0, time = 0, rate
    cdef Py_ssize_t i, j, begin = 0
    for i in range(bins):
        count += events[i]
        time += exposure[i]
        if i == bins - 1 or kept[i]:
            rate = count / time if time > 0 else 0
            if rate > 0:
                total += count * (log(rate) - 1)
            if rates:
                for j in range(begin, i + 1):
                    rates[j] = rate
            count = time = 0
            begin = i + 1
    return total


cdef double log_shares(
    Py_ssize_t bins, const double* exposure, const unsigned char* kept
) noexcept nogil:
    """Return the sum over the kept segments of the log of their share of the exposure."""
    cdef double total = 0, whole = 0, time = 0
    cdef Py_ssize_t i
    for i in range(bins):
        whole += exposure[i]
    for i in range(bins):
        time += exposure[i]
        if (i == bins - 1 or kept[i]) and time > 0:
            total += log(time / whole)
            time = 0
    return total


cdef class Tracer:
    """Runs the path for one table after another, all with the same bins and penalties.

    A path takes the first `at_least` penalties, and then more for as long as it has cuts.
    """

    cdef Chain chain
    cdef double[::1] memory
    cdef int[::1] first
    cdef const double[::1] penalties
    cdef Py_ssize_t bins, at_least
    cdef int max_rounds
    cdef double pooled

    def __init__(
        self, Py_ssize_t bins, const double[::1] penalties, Py_ssize_t at_least, int max_rounds
    ):
        self.memory = np.zeros(chain_memory(bins))
        self.first = np.empty(bins + 1, dtype=np.intc)
        self.chain = chain_on(&self.memory[0], &self.first[0], bins)
        self.bins = bins
        self.penalties = penalties
        self.at_least = at_least
        self.max_rounds = max_rounds

    cdef bint advance(
        self, Py_ssize_t index, const double* events, const double* exposure
    ) except -1 nogil:
        cdef bint started = True
        if index == 0:
            self.pooled = load(&self.chain, self.bins, events, exposure)
            started = self.chain.size == 1 or start(&self.chain, self.penalties[0])
        if self.chain.size == 1:
            return started
        return settle(&self.chain, self.penalties[index], self.max_rounds) and started

    cdef void spread_levels(self, double* log_rates) noexcept nogil:
        cdef Py_ssize_t block, i
        cdef double shift = log(self.pooled)
        for block in range(self.chain.size):
            for i in range(self.first[block], self.first[block + 1]):
                log_rates[i] = self.chain.level[block] + shift

    def trace(
        self,
        const double[::1] events,
        const double[::1] exposure,
        unsigned char[:, ::1] kept,
        double[::1] log_likelihood,
        unsigned char[::1] converged,
        double[:, ::1] log_rates=None,
    ):
        """Fill a row of each output per penalty, and return the number of penalties taken.

        `kept` comes zeroed, with a spare last column.
        """
        cdef Py_ssize_t index = 0, n_cuts = 0
        cdef unsigned char* flags
        with nogil:
            while index < self.at_least or (n_cuts > 0 and index < self.penalties.shape[0]):
                flags = &kept[index, 0]
                converged[index] = self.advance(index, &events[0], &exposure[0])
                n_cuts = mark_cuts(&self.chain, flags)
                if index > 0 and memcmp(flags, flags - self.bins, self.bins) == 0:
                    log_likelihood[index] = log_likelihood[index - 1]
                else:
                    log_likelihood[index] = refit(self.bins, &events[0], &exposure[0], flags, NULL)
                if log_rates is not None:
                    self.spread_levels(&log_rates[index, 0])
                index += 1
        return index

    def select(
        self,
        const double[:, ::1] events,
        const double[:, ::1] exposure,
        const double[::1] charge,
        const Py_ssize_t[::1] stop,
        double[:, ::1] rates,
        unsigned char[::1] converged,
        double slivers=0,
    ):
        """Give each table (row) the refitted rates at its chosen penalty.

        That is penalty number stop[row], or without `stop` the first with the least
        -2 log-likelihood + charge[number of cuts] - slivers * log_shares.
        """
        cdef unsigned char[::1] flags = np.empty(self.bins, dtype=np.uint8)
        cdef Py_ssize_t row, index, n_cuts
        cdef double score, best
        cdef const double* count
        cdef const double* time
        with nogil:
            for row in range(events.shape[0]):
                count, time = &events[row, 0], &exposure[row, 0]
                converged[row] = True
                best = 0
                for index in range(self.penalties.shape[0]):
                    if not self.advance(index, count, time):
                        converged[row] = False
                    if stop is not None and index < stop[row] and self.chain.size > 1:
                        continue
                    memset(&flags[0], 0, self.bins)
                    n_cuts = mark_cuts(&self.chain, &flags[0])
                    if stop is not None:
                        refit(self.bins, count, time, &flags[0], &rates[row, 0])
                        break
                    score = charge[n_cuts] - 2 * refit(self.bins, count, time, &flags[0], NULL)
                    if slivers:
                        score -= slivers * log_shares(self.bins, time, &flags[0])
                    if index == 0 or score < best:
                        best = score
                        refit(self.bins, count, time, &flags[0], &rates[row, 0])
                    if self.chain.size == 1 or (n_cuts == 0 and index + 1 >= self.at_least):
                        break

    def cross_validate(
        self,
        const double[:, :, ::1] events,
        const double[:, :, ::1] exposure,
        double[:, ::1] scores,
        unsigned char[::1] converged,
    ):
        """Add each fold's held-out log-likelihood to scores[sample, penalty].

        The tables are indexed by sample, fold and bin. A fold whose complement has no
        events would score every penalty alike, and is passed over.
        """
        cdef double[:, ::1] rest = np.empty((2, self.bins))
        cdef Py_ssize_t sample, fold, other, index, i, folds = events.shape[1]
        cdef double score = 0
        cdef bint constant
        with nogil:
            for sample in range(events.shape[0]):
                converged[sample] = True
                for fold in range(folds):
                    # Summed afresh: subtracting from the total leaves dust in empty bins.
                    rest[:, :] = 0
                    for other in range(folds):
                        if other != fold:
                            for i in range(self.bins):
                                rest[0, i] += events[sample, other, i]
                                rest[1, i] += exposure[sample, other, i]
                    constant = False
                    for index in range(self.penalties.shape[0]):
                        if not constant:
                            if not self.advance(index, &rest[0, 0], &rest[1, 0]):
                                converged[sample] = False
                            if self.pooled == 0:
                                break
                            score = self.held_out(
                                &events[sample, fold, 0], &exposure[sample, fold, 0]
                            )
                            constant = self.chain.size == 1
                        scores[sample, index] += score

    cdef double held_out(self, const double* events, const double* exposure) noexcept nogil:
        cdef double total = 0, count, time, log_rate
        cdef Py_ssize_t block, i
        for block in range(self.chain.size):
            count = time = 0
            for i in range(self.first[block], self.first[block + 1]):
                count += events[i]
                time += exposure[i]
            log_rate = log(self.pooled) + (self.chain.level[block] if self.chain.size > 1 else 0)
            total += count * log_rate - time * exp(log_rate)
        return total

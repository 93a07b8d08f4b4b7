# The loop over penalties, for any likelihood with a step hazard that reduces to a working table.

from libc.math cimport log
from libc.string cimport memcmp, memcpy, memset

from chain cimport (
    Chain, chain_memory, chain_on, fuse, load, mark_cuts, settle, solve_ridge, unit_weights
)
from lanes cimport exp_all

import numpy as np


cdef class Walk(Memory):
    """A model supplies `begin`, `settle` and `maximise`, and keeps its log rates in `level`.

    Its theta has `extra` parameters of its own, and then the rate of each segment.
    """

    cdef Chain chain
    cdef double* level
    cdef double* ratios
    cdef Py_ssize_t bins, extra, work
    cdef int max_rounds, max_steps
    cdef bint hopeless  # a model sets this to end the path at the current penalty

    def __init__(self, Py_ssize_t bins, Py_ssize_t extra, int max_rounds, int max_steps):
        self.bins, self.extra = bins, extra
        self.max_rounds, self.max_steps = max_rounds, max_steps
        self.chain = chain_on(self.zeros(chain_memory(bins)), <int*>self.zeros(bins + 1), bins)
        self.level, self.ratios = self.zeros(bins), self.zeros(bins)

    cdef bint begin(self, double penalty) except -1 nogil:
        """Solve the plain ridge. Returns False if there is nothing to find."""
        return False

    cdef bint settle(self, double penalty) except -1 nogil:
        """Reweight to the limit, and return whether that converged."""
        return False

    cdef bint maximise(self, unsigned char* kept, double* theta, double* value) except -1 nogil:
        """Fit between the kept cuts, which may be moved. Returns whether that converged."""
        return False

    cdef bint fit_table(
        self, const double* events, const double* exposure, double penalty, bint plain,
        double* level,
    ) except -1 nogil:
        """Move the log rates to the limit of the reweighting on a table, or to its plain ridge."""
        cdef Chain* chain = &self.chain
        cdef double shift = log(load(chain, self.bins, events, exposure))
        cdef Py_ssize_t block, i
        cdef bint converged
        for block in range(chain.size):
            self.ratios[block] = chain.level[block] = level[chain.first[block]] - shift
        exp_all(chain.size, self.ratios)
        for block in range(chain.size):
            chain.expected[block] *= self.ratios[block]
        if plain:
            unit_weights(chain, penalty)
            converged = solve_ridge(chain, 1e-6)
        else:
            fuse(chain)
            converged = settle(chain, penalty, self.max_rounds)
        for block in range(chain.size):
            for i in range(chain.first[block], chain.first[block + 1]):
                level[i] = chain.level[block] + shift
        return converged

    cdef void rates_at(self, const double* level, double* rates) noexcept nogil:
        memcpy(rates, level, self.bins * sizeof(double))
        exp_all(self.bins, rates)

    def trace(self, const double[::1] penalties, Py_ssize_t at_least):
        """Take the first `at_least` penalties, and more for as long as there are cuts.

        Returns, by penalty, the kept cuts, the log-likelihood, whether it converged, and theta.
        """
        cdef Py_ssize_t size = penalties.shape[0], bins = self.bins, index = 0, n_cuts = 0, used = 0
        cdef unsigned char[:, ::1] kept = np.zeros((size, bins), np.uint8)
        cdef unsigned char[::1] converged = np.zeros(size, np.uint8)
        cdef double[::1] values = np.empty(size), thetas = np.empty(32 * (self.extra + bins))
        cdef Py_ssize_t[:, ::1] places = np.empty((size, 2), np.intp)
        cdef unsigned char* found = <unsigned char*>self.zeros(bins)
        cdef bint searching, settled, maximised = True
        with nogil:
            searching = self.begin(penalties[0])
            while index < size and (index < at_least or searching):
                settled = True
                if searching:
                    settled = not self.hopeless and self.settle(penalties[index])
                    n_cuts = mark_cuts(&self.chain, &kept[index, 0])
                    searching = n_cuts > 0
                if index and not self.hopeless and memcmp(found, &kept[index, 0], bins) == 0:
                    memcpy(&kept[index, 0], &kept[index - 1, 0], bins)
                    values[index] = values[index - 1]
                    places[index, 0], places[index, 1] = places[index - 1, 0], used
                else:
                    memcpy(found, &kept[index, 0], bins)
                    if used + self.extra + bins > thetas.shape[0]:
                        with gil:
                            thetas = np.tile(thetas, 2)
                    maximised = self.maximise(&kept[index, 0], &thetas[used], &values[index])
                    places[index, 0] = used
                    used += self.extra + n_cuts + 1
                    places[index, 1] = used
                converged[index] = settled and maximised
                index += 1
                if self.hopeless:
                    break
        packed = np.array(thetas[:used])
        return (
            np.asarray(kept)[:index, :bins - 1].astype(bool),
            np.asarray(values)[:index],
            np.asarray(converged)[:index].astype(bool),
            [packed[places[i, 0]:places[i, 1]] for i in range(index)],
        )

    def refit(self, flags):
        """Return the kept cuts, theta, the log-likelihood, and whether it converged."""
        cdef unsigned char[::1] kept = np.zeros(self.bins, np.uint8)
        np.asarray(kept)[:self.bins - 1] = flags
        cdef double[::1] theta = np.empty(self.extra + np.count_nonzero(flags) + 1)
        cdef double value = 0
        cdef bint converged
        with nogil:
            converged = self.maximise(&kept[0], &theta[0], &value)
        return np.asarray(kept)[:self.bins - 1].astype(bool), np.asarray(theta), value, converged


cdef Py_ssize_t sum_segments(
    Py_ssize_t bins, const unsigned char* kept, const double* values, double* sums
) noexcept nogil:
    """Sum the bins between the kept cuts, and return the number of segments."""
    cdef Py_ssize_t i, count = 0
    memset(sums, 0, bins * sizeof(double))
    for i in range(bins):
        sums[count] += values[i]
        count += kept[i]
    return count + 1

# The adaptive ridge for data with something unseen, by EM with squared extrapolation.
#
# Two EM steps from a give a first difference r and a second difference v. If the steps shrank by
# a constant factor, their limit would be a + 2 s r + s^2 v, with s = |r| / |v| (Varadhan and
# Roland's SQUAREM). That leap is kept if one more step from it raises the penalised likelihood.

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from chain cimport delta_squared
from lanes cimport log_all


cdef class Completed(Walk):
    """A model supplies `complete` and `log_likelihood`, besides `maximise`."""

    cdef double* events
    cdef double* exposure
    cdef double* once
    cdef double* twice
    cdef double* beyond
    cdef bint table_settled

    def __init__(self, Py_ssize_t bins, Py_ssize_t extra, int max_rounds, int max_steps):
        super().__init__(bins, extra, max_rounds, max_steps)
        self.events, self.exposure = self.zeros(bins), self.zeros(bins)
        self.once, self.twice, self.beyond = self.zeros(bins), self.zeros(bins), self.zeros(bins)

    cdef int complete(self, const double* level) except -1 nogil:
        """Take the E-step: fill `events` and `exposure` with their expected values."""
        return 0

    cdef double log_likelihood(self, const double* level) except? -1 nogil:
        """Return that of the data as observed."""
        return 0

    cdef int update(
        self, const double* start, double penalty, bint plain, double* end
    ) except -1 nogil:
        self.complete(start)
        if end != start:
            memcpy(end, start, self.bins * sizeof(double))
        self.table_settled = self.fit_table(self.events, self.exposure, penalty, plain, end)
        return 0

    cdef double objective(self, const double* level, double penalty, bint plain) except? -1 nogil:
        cdef double* squares = self.ratios
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.bins - 1):
            squares[i] = (level[i + 1] - level[i]) * (level[i + 1] - level[i]) + delta_squared()
        if not plain:
            log_all(self.bins - 1, squares)
        for i in range(self.bins - 1):
            total += squares[i]
        return self.log_likelihood(level) - penalty / 2 * total

    cdef bint leap(self, double length) noexcept nogil:
        """Extrapolate into `beyond`. A leap must not fuse or swap two bins: EM cannot undo that."""
        cdef double* level = self.level
        cdef double step, jump
        cdef Py_ssize_t i
        for i in range(self.bins):
            step = 2 * length * (self.once[i] - level[i])
            step += length * length * (self.twice[i] - 2 * self.once[i] + level[i])
            self.beyond[i] = level[i] + step
            if not fabs(step) < 3:
                return False
        for i in range(self.bins - 1):
            jump = self.twice[i + 1] - self.twice[i]
            if not fabs(self.beyond[i + 1] - self.beyond[i] - jump) <= 0.7 * fabs(jump) + 1e-7:
                return False
        return True

    cdef bint iterate(self, double penalty, bint plain) except -1 nogil:
        cdef double longest = 4, length, step, bend, steps, bends, before
        cdef Py_ssize_t i, _cycle
        cdef bint moved
        for _cycle in range(10 * self.max_steps):
            self.update(self.level, penalty, plain, self.once)
            moved = False
            for i in range(self.bins):
                moved |= not fabs(self.once[i] - self.level[i]) < 1e-5
            if not moved:
                self.level, self.once = self.once, self.level
                return self.table_settled
            self.update(self.once, penalty, plain, self.twice)
            steps = bends = 0
            for i in range(self.bins):
                step = self.once[i] - self.level[i]
                bend = self.twice[i] - 2 * self.once[i] + self.level[i]
                steps, bends = steps + step * step, bends + bend * bend
            length = min(longest, sqrt(steps / max(bends, 1e-300)))
            if length > 1 and self.leap(length):
                self.update(self.beyond, penalty, plain, self.beyond)
                before = self.objective(self.twice, penalty, plain)
                if self.objective(self.beyond, penalty, plain) >= before:
                    self.level, self.beyond = self.beyond, self.level
                    longest *= 4 if length == longest else 1
                    continue
            self.level, self.twice = self.twice, self.level
            longest = max(2.0, length / 2)
        return False

    cdef bint settle(self, double penalty) except -1 nogil:
        return self.iterate(penalty, False)

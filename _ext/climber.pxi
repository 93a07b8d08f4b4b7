# Newton's method for a likelihood that need not be concave, with some parameters bounded by 0.

from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.string cimport memcpy, memset

from dense cimport Solver, aim, bounded_step
from lanes cimport dot

import numpy as np


cdef enum:
    LONGEST_STEP = 2  # in a parameter without a bound; they are all on scales near 1


cdef class Climber(Memory):
    """Theta has `extra` parameters, the first `terms` of them log hazard ratios, and then rates.

    Those from `unbounded` on may not be negative. A model supplies `add_rest`: all of the
    log-likelihood but the events' log rates and their log hazard ratios.
    """

    cdef Solver solver
    cdef Py_ssize_t size, terms, unbounded, extra, work
    cdef double roughness  # by how much rounding or quadrature may misstate the value
    cdef double* events
    cdef double* observed  # the covariates, summed over the events
    cdef double* gradient
    cdef double* information
    cdef double* scale  # this and the next three are in units that make the diagonal 1
    cdef double* slopes
    cdef double* place
    cdef double* curvature
    cdef double* step
    cdef double* trial
    cdef unsigned char* held

    def __init__(self, events, observed, Py_ssize_t unbounded, Py_ssize_t extra):
        cdef Py_ssize_t size = extra + len(events)
        self.size, self.terms, self.unbounded, self.extra = size, len(observed), unbounded, extra
        self.events, self.observed = self.hold(events), self.hold(observed)
        self.gradient, self.information = self.zeros(size), self.zeros(size * size)
        self.scale, self.slopes, self.place = self.zeros(size), self.zeros(size), self.zeros(size)
        self.curvature, self.solver = self.zeros(size * size), self.solver_for(size)
        self.step, self.trial = self.zeros(size), self.zeros(size)
        self.held = <unsigned char*>self.zeros(size)

    cdef double add_rest(self, const double* theta) except? -1 nogil:
        """Return the rest of the value, and add its gradient and information."""
        return 0

    cdef double evaluate(self, const double* theta) except? -1 nogil:
        cdef Py_ssize_t size = self.size, i
        cdef double value, events
        memset(self.gradient, 0, size * sizeof(double))
        memset(self.information, 0, size * size * sizeof(double))
        value = self.add_rest(theta) + dot(self.terms, self.observed, theta)
        for i in range(self.terms):
            self.gradient[i] += self.observed[i]
        for i in range(self.extra, size):
            events = self.events[i - self.extra]
            if events > 0:
                value += events * log(theta[i])
                self.gradient[i] += events / theta[i]
                self.information[i * size + i] += events / theta[i] / theta[i]
        for i in range(size):
            if not fabs(self.gradient[i]) + fabs(self.information[i * size + i]) < INFINITY:
                return -INFINITY
        return value if fabs(value) < INFINITY else -INFINITY

    cdef void rescale(self, const double* theta, Py_ssize_t fixed) noexcept nogil:
        cdef Py_ssize_t size = self.size, i, j
        cdef double least
        for i in range(size):
            least = 1e-6 * fabs(self.gradient[i]) / max(fabs(theta[i]), 1.0) + 1e-100
            self.scale[i] = 1 / sqrt(max(fabs(self.information[i * size + i]), least))
            self.place[i] = 1e200 if i < self.unbounded else theta[i] / self.scale[i]
            if i == fixed:
                self.scale[i] = self.place[i] = 0
            self.slopes[i] = self.gradient[i] * self.scale[i]
        for i in range(size):
            for j in range(size):
                self.curvature[i * size + j] = (
                    self.information[i * size + j] * self.scale[i] * self.scale[j]
                )

    cdef bint propose(self, const double* theta) except -1 nogil:
        """Set `step`. Returns False if the curvature needs more damping."""
        cdef Py_ssize_t size = self.size, i, count = 0
        cdef bint within = True
        for i in range(size):
            self.held[i] = not (self.place[i] > 0 or self.slopes[i] > 0)
            count += not self.held[i]
        aim(&self.solver, size, self.curvature, self.slopes, self.place, self.held)
        for i in range(count):
            if self.solver.factor[i * count + i] == 0:
                return False
        for i in range(size):
            self.step[i] = self.solver.target[i]
            within &= self.place[i] + self.step[i] >= 0
        if not within:
            bounded_step(
                &self.solver, size, self.curvature, self.slopes, self.place, self.held, self.step
            )
        for i in range(size):
            if self.place[i] > 0 and self.place[i] + self.step[i] <= 0:
                self.step[i] = -theta[i]
            else:
                self.step[i] *= self.scale[i]
            if i < self.unbounded and not fabs(self.step[i]) <= LONGEST_STEP:
                return False
        return True

    cdef void move(self, const double* theta, double share) noexcept nogil:
        """Set `trial`. A rate with events shrinks on the log scale, and so never reaches 0."""
        cdef Py_ssize_t i
        for i in range(self.size):
            self.trial[i] = theta[i] + share * self.step[i]
            if i >= self.extra and self.step[i] < 0 and self.events[i - self.extra] > 0:
                self.trial[i] = theta[i] * exp(share * self.step[i] / theta[i])
            elif i >= self.unbounded:
                self.trial[i] = max(self.trial[i], 0.0)

    cdef bint ascend(
        self, double* theta, double* value, double tolerance, int max_steps, Py_ssize_t fixed
    ) except -1 nogil:
        cdef Py_ssize_t size = self.size, i, _step
        cdef double damping = 0, added, promise, share, reached, slack
        value[0] = self.evaluate(theta)
        if value[0] == -INFINITY:
            return False
        for _step in range(max_steps):
            self.rescale(theta, fixed)
            damping, added = damping / 10 if damping > 1e-5 else 1e-10, 0
            while True:
                for i in range(size):
                    self.curvature[i * size + i] += damping - added
                added = damping
                if self.propose(theta):
                    break
                damping = max(4 * damping, 1e-4)
                if damping > 1e30:
                    return False
            promise, share = dot(size, self.gradient, self.step), 1
            self.move(theta, share)
            if promise * (1 + damping) < tolerance + 1e-14 * fabs(value[0]):
                memcpy(theta, self.trial, size * sizeof(double))
                value[0] += promise / 2
                return True
            slack = self.roughness + 1e-12 * fabs(value[0])
            while True:
                reached = self.evaluate(self.trial)
                if reached >= value[0] - slack:
                    break
                share /= 3
                if share < 1e-8:
                    return False
                self.move(theta, share)
            if share < 0.3:
                damping = max(100 * damping, 1e-2)
            memcpy(theta, self.trial, size * sizeof(double))
            value[0] = reached
        return False

    cdef double[::1] copy_of(self, theta):
        if len(theta) != self.size:
            raise ValueError("theta has the wrong length")
        return np.array(theta, np.float64)

    def climb(self, start, double tolerance, int max_steps, Py_ssize_t fixed=-1):
        """Return theta, the log-likelihood, and whether a step would gain less than `tolerance`.

        The parameter at `fixed` stays as it is.
        """
        cdef double[::1] theta = self.copy_of(start)
        cdef double value = 0
        cdef bint converged
        with nogil:
            converged = self.ascend(&theta[0], &value, tolerance, max_steps, fixed)
        return np.asarray(theta), value, converged

    def derivatives(self, at):
        """Return the log-likelihood, its gradient, and the observed information."""
        cdef double[::1] theta = self.copy_of(at)
        cdef double value
        with nogil:
            value = self.evaluate(&theta[0])
        return (
            value,
            np.array(<double[:self.size]>self.gradient),
            np.array(<double[:self.size, :self.size]>self.information),
        )

"""The adaptive ridge on the knots of a spline for the log hazard.

The spline is always written on the knots that are still alive. A weight that would swamp the
likelihood in the banded system therefore never arises: its knot has left the basis by then.
"""

from libc.math cimport INFINITY, exp, fabs, log
from libc.string cimport memcpy, memset

from bsplines cimport basis_at, basis_rows, jump_row
from ldl cimport factorise_first, substitute_first
from signals cimport spend

import numpy as np


def basis(const double[::1] knots, Py_ssize_t degree, const double[::1] x):
    """Return the first B-spline that covers each of some increasing points, and the values."""
    cdef int[::1] first = np.empty(x.shape[0], dtype=np.intc)
    cdef double[:, ::1] values = np.empty((x.shape[0], degree + 1))
    cdef Py_ssize_t n_inner = knots.shape[0] - 2 * degree - 2
    if degree < 1 or n_inner < 0:
        raise ValueError("The knots do not suit the degree.")
    basis_rows(&knots[0], n_inner, degree, &x[0], x.shape[0], &first[0], &values[0, 0])
    return np.asarray(first), np.asarray(values)


cdef class KnotSearch:
    """A Poisson likelihood at the points `x`, with candidate knots at `places`, all in (0, 1).

    The exposure must be scaled so that the pooled rate is 1. The reweighting starts from the
    candidates that `seeds` numbers, and a refit may slide knots to any of them.
    """

    cdef const double[::1] x, events, exposure, places
    cdef double[:, ::1] bands, rows
    cdef double[::1] knots, values, coefficients, jumps, stiffness, ceiling
    cdef double[::1] level, fitted, trial, expected, target
    cdef int[::1] first, alive, chosen
    cdef Py_ssize_t bins, degree, n_alive, n_chosen, size, work
    cdef int max_rounds
    cdef double anchor, total

    def __init__(
        self,
        const double[::1] x,
        const double[::1] events,
        const double[::1] exposure,
        const double[::1] places,
        const int[::1] seeds,
        Py_ssize_t degree,
        int max_rounds,
    ):
        cdef Py_ssize_t i, most = seeds.shape[0] + degree + 1
        if not 1 <= degree <= 3 or not x.shape[0] == events.shape[0] == exposure.shape[0]:
            raise ValueError("The degree must be 1 to 3, and the bins must agree.")
        self.x, self.events, self.exposure, self.places = x, events, exposure, places
        self.bins, self.degree, self.max_rounds = x.shape[0], degree, max_rounds
        self.n_alive = seeds.shape[0]
        self.alive, self.chosen = np.zeros((2, most), dtype=np.intc)
        self.first = np.empty(self.bins, dtype=np.intc)
        self.values = np.empty(self.bins * (degree + 1))
        self.bands, self.rows = np.empty((degree + 2, most)), np.empty((most, degree + 2))
        self.knots, self.coefficients, self.jumps, self.stiffness = np.zeros((4, most + degree + 1))
        self.level, self.fitted, self.trial, self.expected, self.target, self.ceiling = np.zeros(
            (6, self.bins)
        )
        for i in range(self.n_alive):
            self.alive[i] = seeds[i]
        for i in range(self.bins):
            self.total += events[i]
        # A faint pull to the pooled rate: without it the hazard could fall for ever.
        self.anchor = 1e-11 * min(self.total, 100.0)
        for i in range(self.bins):
            self.ceiling[i] = log((events[i] + self.total / self.bins) / exposure[i])

    cdef void place(self, const int* inner, Py_ssize_t count) noexcept nogil:
        """Set up the basis on some of the candidates."""
        cdef Py_ssize_t i, ends = self.degree + 1
        for i in range(ends):
            self.knots[i], self.knots[ends + count + i] = 0, 1
        for i in range(count):
            self.knots[ends + i] = self.places[inner[i]]
        self.size = count + ends
        basis_rows(
            &self.knots[0], count, self.degree, &self.x[0], self.bins, &self.first[0],
            &self.values[0],
        )

    cdef double evaluate(self, const double* level) except? -1 nogil:
        """Return the log-likelihood, and leave the expected events for the next step."""
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.bins):
            self.expected[i] = self.exposure[i] * exp(min(level[i], 600.0))
            total += self.events[i] * level[i] - self.expected[i]
        spend(&self.work, 30 * self.bins)
        return total

    cdef void gather(self, const double* level) noexcept nogil:
        """Sum the Newton system at a level. Its solution is the new coefficients, not a step."""
        cdef Py_ssize_t width = self.degree + 1, i, j, k, at
        cdef const double* row
        cdef double pull, weighted
        for k in range(width + 1):
            memset(&self.bands[k, 0], 0, self.size * sizeof(double))
        memset(&self.coefficients[0], 0, self.size * sizeof(double))
        for i in range(self.bins):
            row, at = &self.values[i * width], self.first[i]
            pull = self.events[i] + self.expected[i] * (level[i] - 1)
            for j in range(width):
                self.coefficients[at + j] += pull * row[j]
                weighted = self.expected[i] * row[j]
                for k in range(j, width):
                    self.bands[k - j, at + j] += weighted * row[k]
        for j in range(self.size):
            self.bands[0, j] += self.anchor + 1e-14 * self.bands[0, j]

    cdef bint solve(self) except -1 nogil:
        """Solve the system, and put the spline that it gives in `target`."""
        cdef Py_ssize_t width = self.degree + 1, i, j
        cdef double total
        if factorise_first(self.bands, self.size):
            return False
        substitute_first(self.bands, self.size, &self.coefficients[0])
        for i in range(self.bins):
            total = 0
            for j in range(width):
                total += self.values[i * width + j] * self.coefficients[self.first[i] + j]
            self.target[i] = total
        return True

    cdef double advance(self, double* level) noexcept nogil:
        """Move to the target, but no bin far above its own rate. Returns the share of the way."""
        cdef double share = 1, room
        cdef Py_ssize_t i
        for i in range(self.bins):
            room = max(self.ceiling[i] - level[i], 0.0) + 1
            if share * (self.target[i] - level[i]) > room:
                share = room / (self.target[i] - level[i])
        for i in range(self.bins):
            level[i] += share * (self.target[i] - level[i])
        return share

    cdef void weigh(self, bint placed) noexcept nogil:
        """Sum the system, and find how firmly the nearby data alone hold each jump."""
        cdef Py_ssize_t knot, j
        cdef double length, held
        if not placed:
            self.place(&self.alive[0], self.n_alive)
            for knot in range(self.n_alive):
                jump_row(&self.knots[0], self.degree, knot, &self.rows[knot, 0])
        self.gather(&self.level[0])
        for knot in range(self.n_alive):
            length = held = 0
            for j in range(self.degree + 2):
                length += self.rows[knot, j] * self.rows[knot, j]
                held += self.rows[knot, j] * self.rows[knot, j] * self.bands[0, knot + j]
            self.stiffness[knot] = held / length / length

    cdef bint drop_faint_knots(self, double penalty) noexcept nogil:
        """Remove knots whose jump has vanished. Of two neighbours one stays, to inherit it."""
        cdef Py_ssize_t knot, count = 0
        cdef bint dropped = False
        cdef double jump
        for knot in range(self.n_alive):
            jump = self.jumps[knot]
            dropped = not dropped and jump * jump * self.stiffness[knot] < 1e-3 * penalty
            if not dropped:
                self.alive[count], self.jumps[count] = self.alive[knot], jump
                count += 1
        dropped, self.n_alive = count < self.n_alive, count
        return dropped

    cdef double penalised_step(self, double penalty) except -2 nogil:
        """Take a step, with a penalty of 0 for the plain ridge. Returns its size, or -1."""
        cdef Py_ssize_t knot, j, k, width = self.degree + 2
        cdef double weight, jump, share, change = 0
        for knot in range(self.n_alive):
            weight = self.stiffness[knot]
            if penalty > 0:
                weight = min(penalty / (self.jumps[knot] * self.jumps[knot]), 1e4 * weight)
            for j in range(width):
                for k in range(j, width):
                    self.bands[k - j, knot + j] += weight * self.rows[knot, j] * self.rows[knot, k]
        if not self.solve():
            return -1
        share = self.advance(&self.level[0])
        for knot in range(self.n_alive):
            jump = 0
            for j in range(width):
                jump += self.rows[knot, j] * self.coefficients[knot + j]
            if jump != self.jumps[knot]:
                change = max(change, fabs(jump - self.jumps[knot]) / (fabs(jump) + 1e-300))
            self.jumps[knot] += share * (jump - self.jumps[knot])
        return change

    def start(self):
        """Fit a lightly smoothed spline on all the seeds."""
        cdef double before, value = -INFINITY
        cdef Py_ssize_t count
        with nogil:
            for count in range(50):
                before, value = value, self.evaluate(&self.level[0])
                if fabs(value - before) < 0.1:
                    break
                self.weigh(count > 0)
                if self.penalised_step(0) < 0:
                    break

    def settle(self, double penalty, unsigned char[::1] kept):
        """Reweight at a penalty, flag the knots that last, and return whether it converged."""
        cdef Py_ssize_t count, knot
        cdef double change = INFINITY
        with nogil:
            for count in range(self.max_rounds):
                self.evaluate(&self.level[0])
                self.weigh(count > 0)
                if self.drop_faint_knots(penalty):
                    self.weigh(False)
                change = self.penalised_step(penalty)
                if change < 1e-2:
                    break
            for knot in range(self.n_alive):
                kept[self.alive[knot]] = True
        return 0 <= change < 1e-2

    cdef Py_ssize_t starved(self) noexcept nogil:
        """Return the first B-spline that cannot have a bin with events to itself, or -1.

        If there is none, the likelihood has a finite maximum (Schoenberg and Whitney).
        """
        cdef Py_ssize_t spline, i = 0
        for spline in range(self.size):
            while i < self.bins and not (self.events[i] > 0 and self.x[i] > self.knots[spline]):
                i += 1
            if i == self.bins or self.x[i] >= self.knots[spline + self.degree + 1]:
                return spline
            i += 1
        return -1

    cdef double maximise(self, double* level, double tolerance, bint* converged) except? -1 nogil:
        """Run Newton's method on the current basis from any level, and return the maximum."""
        cdef double value = self.evaluate(level), promise, step
        cdef Py_ssize_t _count, i
        converged[0] = False
        for _count in range(min(self.max_rounds, 300)):
            self.gather(level)
            if not self.solve():
                break
            promise = 0
            for i in range(self.bins):
                step = self.target[i] - level[i]
                promise += self.expected[i] * step * step
            step = self.advance(level)
            value = self.evaluate(level)
            if step == 1 and promise < tolerance * min(self.total, 1.0) + 1e-22 * self.total:
                converged[0] = True
                break
        return value

    cdef Py_ssize_t overshoot(self) noexcept nogil:
        """Return a piece where the last solution soars between two bins' points, or -1.

        The likelihood cannot see such a peak, which a few sparse events can produce.
        """
        cdef double[4] row
        cdef Py_ssize_t i, j, left, right, piece = 0
        cdef double x, value
        for i in range(self.bins + 1):
            left, right = max(i - 1, 0), min(i, self.bins - 1)
            x = (self.x[left] + self.x[right]) / 2 if left < right else min(i, 1)
            while piece + self.degree + 1 < self.size and x > self.knots[piece + self.degree + 1]:
                piece += 1
            basis_at(&self.knots[0], self.degree, piece, x, row)
            value = 0
            for j in range(self.degree + 1):
                value += row[j] * self.coefficients[piece + j]
            if value > max(self.ceiling[left], self.ceiling[right]) + 2:
                if value > max(self.target[left], self.target[right]) + 1:
                    return piece
        return -1

    cdef double forecast(self) except? -1 nogil:
        """Return the gain, in the quadratic approximation, of moving to the current basis."""
        cdef double gain = 0, step
        cdef Py_ssize_t i
        self.gather(&self.fitted[0])
        if not self.solve():
            return -INFINITY
        for i in range(self.bins):
            step = self.target[i] - self.fitted[i]
            gain += step * (self.events[i] - self.expected[i] * (1 + step / 2))
        spend(&self.work, 30 * self.bins)
        return gain

    cdef bint try_move(self, Py_ssize_t knot, Py_ssize_t to, double* best) except -1 nogil:
        """Move a knot to another candidate if that raises the likelihood."""
        cdef int home = self.chosen[knot]
        cdef bint converged
        cdef double value
        if to <= (self.chosen[knot - 1] if knot else -1):
            return False
        if to >= (self.chosen[knot + 1] if knot + 1 < self.n_chosen else self.places.shape[0]):
            return False
        self.chosen[knot] = <int>to
        self.place(&self.chosen[0], self.n_chosen)
        if self.starved() < 0 and self.forecast() > 1e-3:
            memcpy(&self.trial[0], &self.fitted[0], self.bins * sizeof(double))
            self.advance(&self.trial[0])
            value = self.maximise(&self.trial[0], 1e-2, &converged)
            if converged and value > best[0] + 1e-3 and self.overshoot() < 0:
                memcpy(&self.fitted[0], &self.trial[0], self.bins * sizeof(double))
                best[0] = value
                return True
            self.evaluate(&self.fitted[0])
        self.chosen[knot] = home
        return False

    cdef int slide(self, double best) except -1 nogil:
        """Move each knot, in growing strides, for as long as the likelihood rises."""
        cdef Py_ssize_t _sweep, knot, stride, direction, least = 1 + self.places.shape[0] // 200
        cdef double before
        for _sweep in range(20):
            before = best
            for knot in range(self.n_chosen):
                for direction in range(-1, 2, 2):
                    stride = least
                    while stride:
                        if self.try_move(knot, self.chosen[knot] + direction * stride, &best):
                            stride *= 2
                        else:
                            stride //= 4
            if best < before + 0.02:
                break
        return 0

    def refit(self, unsigned char[::1] kept, bint found, bint sliding):
        """Maximise on the flagged knots, less those with too few events near them.

        Knots that were `found` also go where the spline overshoots. The flags are updated.
        Returns the coefficients, the log-likelihood and whether it converged.
        """
        cdef Py_ssize_t i, fault
        cdef bint converged = False
        cdef double value = 0
        with nogil:
            self.n_chosen = 0
            for i in range(kept.shape[0]):
                if kept[i] and self.n_chosen + self.degree + 1 < self.chosen.shape[0]:
                    self.chosen[self.n_chosen] = <int>i
                    self.n_chosen += 1
                kept[i] = False
            while True:
                self.place(&self.chosen[0], self.n_chosen)
                fault = self.starved() if self.n_chosen else -1
                if fault < 0:
                    memcpy(&self.fitted[0], &self.level[0], self.bins * sizeof(double))
                    value = self.maximise(&self.fitted[0], 1e-9, &converged)
                    fault = self.overshoot() if found and self.n_chosen else -1
                if fault < 0:
                    break
                self.n_chosen -= 1
                for i in range(min(fault, self.n_chosen), self.n_chosen):
                    self.chosen[i] = self.chosen[i + 1]
            if sliding and self.n_chosen:
                self.slide(value)
                self.place(&self.chosen[0], self.n_chosen)
                value = self.maximise(&self.fitted[0], 1e-9, &converged)
            for i in range(self.n_chosen):
                kept[self.chosen[i]] = True
        return np.array(self.coefficients[: self.size]), value, converged

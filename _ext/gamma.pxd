# The gamma frailty's integrals and their derivatives in the variance v, exact down to v = 0.

from libc.math cimport log1p


cdef struct Jet:
    double value
    double slope
    double bend


cdef inline Jet log_ratio(double y, double logarithm) noexcept nogil:
    """Return log(1 + y) / y and its derivatives, given log(1 + y)."""
    cdef Jet ratio
    cdef double inverse = 1 / (1 + y)
    if y < 1e-3:
        return Jet(
            1 + y * (-1. / 2 + y * (1. / 3 + y * (-1. / 4 + y * (1. / 5)))),
            -1. / 2 + y * (2. / 3 + y * (-3. / 4 + y * (4. / 5 - y * (5. / 6)))),
            2. / 3 + y * (-3. / 2 + y * (12. / 5 - y * (10. / 3))),
        )
    ratio.value = logarithm / y
    ratio.slope = (inverse - ratio.value) / y
    ratio.bend = (-inverse * inverse - 2 * ratio.slope) / y
    return ratio


cdef inline void add_logarithm(Jet* total, double factor, double k, double v) noexcept nogil:
    """Add factor * log(1 + k v)."""
    cdef double slope = k / (1 + k * v)
    total.value += factor * log1p(k * v)
    total.slope += factor * slope
    total.bend -= factor * slope * slope


cdef inline Jet log_rising(double events, double v) noexcept nogil:
    """Return lgamma(1 / v + events) + events log v, less a function of v alone.

    Twelve steps of the recurrence bring the argument to where Stirling's series is exact.
    """
    cdef double k = events + 12, shrink = 1 / (1 + k * v), u = v * shrink, u2 = u * u
    cdef double slope = 1. / 12 - u2 * (1. / 120 - u2 * (1. / 252))
    cdef Jet ratio = log_ratio(k * v, log1p(k * v))
    cdef Jet total = Jet(
        k * (ratio.value - 1) + u * (1. / 12 - u2 * (1. / 360 - u2 * (1. / 1260))),
        k * k * ratio.slope + slope * shrink * shrink,
        k * k * k * ratio.bend
        + (u * (u2 * (1. / 63) - 1. / 60) * shrink - 2 * k * slope) * shrink * shrink * shrink,
    )
    cdef int i
    add_logarithm(&total, k - 0.5, k, v)
    for i in range(12):
        add_logarithm(&total, -1, events + i, v)
    return total

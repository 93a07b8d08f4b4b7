# B-splines of degree 1 to 3 on [0, 1]. `knots` repeats each end degree + 1 times.


cdef inline void basis_at(
    const double* knots, Py_ssize_t degree, Py_ssize_t first, double x, double* values
) noexcept nogil:
    """Give the values at x of the degree + 1 B-splines from number `first` on (de Boor)."""
    cdef const double* below = knots + first + degree
    cdef Py_ssize_t order, i
    cdef double carried, share
    values[0] = 1
    for order in range(1, degree + 1):
        carried = 0
        for i in range(order):
            share = values[i] / (below[i + 1] - below[i + 1 - order])
            values[i] = carried + (below[i + 1] - x) * share
            carried = (x - below[i + 1 - order]) * share
        values[order] = carried


cdef inline void basis_rows(
    const double* knots,
    Py_ssize_t n_inner,
    Py_ssize_t degree,
    const double* x,
    Py_ssize_t size,
    int* first,
    double* values,
) noexcept nogil:
    """Give each of some increasing points its first B-spline, and a row of degree + 1 values."""
    cdef Py_ssize_t i, piece = 0
    for i in range(size):
        while piece < n_inner and x[i] > knots[piece + degree + 1]:
            piece += 1
        first[i] = <int>piece
        basis_at(knots, degree, piece, x[i], values + i * (degree + 1))


cdef inline void jump_row(
    const double* knots, Py_ssize_t degree, Py_ssize_t inner, double* row
) noexcept nogil:
    """Give the jump at an inner knot of the highest derivative, up to a constant factor.

    The row applies to the degree + 2 coefficients from number `inner` on.
    """
    cdef Py_ssize_t at = inner + degree + 1, i, j
    cdef double product
    for i in range(inner, at + 1):
        product = 1
        for j in range(i, i + degree + 2):
            if j != at:
                product *= knots[at] - knots[j]
        row[i - inner] = (knots[i + degree + 1] - knots[i]) / product

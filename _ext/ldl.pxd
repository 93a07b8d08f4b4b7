# Banded LDL' factors in SciPy's lower layout: factor[0] is D, and factor[k, j] is L[j + k, j].

from libc.math cimport INFINITY

from signals cimport spend


cdef inline Py_ssize_t factorise(double[:, ::1] bands) except -1 nogil:
    """Overwrite a matrix with its factor. Returns 0, or 1 + the row of a pivot that is not > 0."""
    return factorise_first(bands, bands.shape[1])


cdef inline Py_ssize_t factorise_first(double[:, ::1] bands, Py_ssize_t size) except -1 nogil:
    """Factorise the leading block of `size` rows."""
    cdef Py_ssize_t work = 0, column, reach, i, j
    cdef double pivot, multiplier
    for column in range(size):
        pivot = bands[0, column]
        if not 0 < pivot < INFINITY:
            return column + 1
        reach = min(bands.shape[0], size - column)
        for i in range(1, reach):
            multiplier = bands[i, column] / pivot
            for j in range(i, reach):
                bands[j - i, column + i] -= multiplier * bands[j, column]
            bands[i, column] = multiplier
        spend(&work, reach * reach)
    return 0


cdef inline void add_row(
    double[:, ::1] factor, Py_ssize_t column, double* row, double weight
) noexcept nogil:
    """Update a factor by weight * row row', for a row of band width that starts at `column`.

    Rows must come in order of their columns; `row` is overwritten. Never forming the sum
    keeps a small diagonal alive beside a weight 1e20 times larger.
    """
    cdef Py_ssize_t width = factor.shape[0], i, j
    cdef double head, pivot, keep, gain, entry
    for i in range(width):
        head = row[i]
        pivot = factor[0, column + i] + weight * head * head
        keep = factor[0, column + i] / pivot
        gain = weight * head / pivot
        factor[0, column + i] = pivot
        weight *= keep
        for j in range(i + 1, width):
            entry = row[j]
            row[j] -= head * factor[j - i, column + i]
            factor[j - i, column + i] = keep * factor[j - i, column + i] + gain * entry


cdef inline void substitute(const double[:, ::1] factor, double* x) noexcept nogil:
    """Overwrite a right side with the solution."""
    substitute_first(factor, factor.shape[1], x)


cdef inline void substitute_first(
    const double[:, ::1] factor, Py_ssize_t size, double* x
) noexcept nogil:
    """Solve with the leading block of `size` rows."""
    cdef Py_ssize_t column, i
    cdef double value
    for column in range(size):
        value = x[column]
        for i in range(1, min(factor.shape[0], size - column)):
            x[column + i] -= factor[i, column] * value
    for column in range(size - 1, -1, -1):
        value = x[column] / factor[0, column]
        for i in range(1, min(factor.shape[0], size - column)):
            value -= factor[i, column] * x[column + i]
        x[column] = value

# Newton steps with a small dense matrix, stored by rows.

from libc.math cimport sqrt

from lanes cimport dot
from signals cimport spend


cdef struct Solver:
    Py_ssize_t work
    double* factor  # size * size
    double* target  # size, as are the rest
    double* right
    int* free  # the unknowns that are solved for
    int* lead  # the first entry of each row of the factor that is not 0


cdef inline int solve_free(
    Solver* solver, Py_ssize_t size, const double* matrix, Py_ssize_t count
) except -1 nogil:
    """Overwrite solver.right with the solution for the first `count` free unknowns.

    This is Cholesky's method, which skips the zeros that lead a row. An unknown that those before
    it determine, up to rounding, is set to 0.
    """
    cdef double* right = solver.right
    cdef double* row
    cdef const double* source
    cdef double pivot, largest = 0
    cdef Py_ssize_t i, j, lead
    for i in range(count):
        largest = max(largest, matrix[solver.free[i] * (size + 1)])
    for i in range(count):
        row, source, lead = solver.factor + i * count, matrix + solver.free[i] * size, 0
        while lead < i and source[solver.free[lead]] == 0:
            lead += 1
        solver.lead[i] = <int>lead
        for j in range(lead, i):
            lead = max(solver.lead[i], solver.lead[j])
            pivot = dot(j - lead, row + lead, solver.factor + j * count + lead)
            row[j] = (source[solver.free[j]] - pivot) * solver.factor[j * count + j]
        lead = solver.lead[i]
        pivot = source[solver.free[i]] - dot(i - lead, row + lead, row + lead)
        row[i] = 1 / sqrt(pivot) if pivot > 1e-13 * largest else 0
        right[i] = (right[i] - dot(i - lead, row + lead, right + lead)) * row[i]
        spend(&solver.work, (i - lead) * (i - lead) // 8 + i)
    for i in range(count - 1, -1, -1):
        row = solver.factor + i * count
        right[i] *= row[i]
        for j in range(solver.lead[i], i):
            right[j] -= row[j] * right[i]
    return 0


cdef inline int free_step(
    Solver* solver, Py_ssize_t size, const double* matrix, const double* gradient, double* step
) except -1 nogil:
    """Solve matrix @ step = gradient."""
    cdef Py_ssize_t i
    for i in range(size):
        solver.free[i], solver.right[i] = <int>i, gradient[i]
    solve_free(solver, size, matrix, size)
    for i in range(size):
        step[i] = solver.right[i]
    return 0


cdef inline int aim(
    Solver* solver, Py_ssize_t size, const double* matrix, const double* gradient,
    const double* x, const unsigned char* held,
) except -1 nogil:
    """Set solver.target to the best step that takes the held unknowns to 0."""
    cdef Py_ssize_t i, count = 0
    for i in range(size):
        solver.target[i] = -x[i] if held[i] else 0
    for i in range(size):
        if not held[i]:
            solver.free[count] = <int>i
            solver.right[count] = gradient[i] - dot(size, matrix + i * size, solver.target)
            count += 1
    solve_free(solver, size, matrix, count)
    for i in range(count):
        solver.target[solver.free[i]] = solver.right[i]
    return spend(&solver.work, size * size // 8)


cdef inline int bounded_step(
    Solver* solver, Py_ssize_t size, const double* matrix, const double* gradient,
    const double* x, unsigned char* held, double* step,
) except -1 nogil:
    """Maximise gradient @ step - step @ matrix @ step / 2, with x + step >= 0.

    Unknowns that overshoot are held at 0 until none does. From there it is Lawson and Hanson's
    method: release those that want to rise, and go towards the new best as far as is allowed.
    """
    cdef double* target = solver.target
    cdef double share, gain, best = 0
    cdef Py_ssize_t i, attempt
    cdef bint changed = True
    for i in range(size):
        held[i] = not (x[i] > 0 or gradient[i] > 0)
    while changed:
        aim(solver, size, matrix, gradient, x, held)
        changed = False
        for i in range(size):
            if not held[i] and x[i] + target[i] < 0:
                held[i] = changed = True
    for attempt in range(10 * size):
        changed, gain = False, 0
        for i in range(size):
            step[i] = target[i]
        for i in range(size):
            share = dot(size, matrix + i * size, step)
            gain += step[i] * (gradient[i] - share / 2)
            if held[i] and gradient[i] > share:
                held[i], changed = False, True
        if not changed or (attempt and not gain > best):
            break
        best = gain
        while changed:
            aim(solver, size, matrix, gradient, x, held)
            share, changed = 1, False
            for i in range(size):
                if not held[i] and x[i] + target[i] < 0:
                    solver.right[i] = max(x[i] + step[i], 0.0) / (step[i] - target[i])
                    share = min(share, solver.right[i])
            for i in range(size):
                if not held[i] and x[i] + target[i] < 0 and not solver.right[i] > share:
                    held[i] = changed = True
                step[i] = -x[i] if held[i] else step[i] + share * (target[i] - step[i])
    return 0

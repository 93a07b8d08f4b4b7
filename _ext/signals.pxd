# Lets Ctrl-C reach a loop that runs without the GIL. Only the main thread sees signals, so the
# others learn of it at a checkpoint.

from cpython.exc cimport PyErr_CheckSignals
from cpython.module cimport PyImport_ImportModule


cdef inline int spend(Py_ssize_t* work, Py_ssize_t amount) except -1 nogil:
    """Count inner-loop steps, and look for a signal after every few million."""
    work[0] += amount
    if work[0] > 4000000:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
            PyImport_ImportModule("pchwidget._errors").checkpoint()
    return 0

# Arrays that compiled code may use without the GIL.

from dense cimport Solver

import numpy as np


cdef class Memory:
    cdef list arrays

    def __cinit__(self):
        self.arrays = []

    cdef double* zeros(self, Py_ssize_t size) except NULL:
        """Return memory that lives as long as this object."""
        return self.hold(np.zeros(size + 1))

    cdef double* hold(self, array) except NULL:
        cdef const double[::1] values = array if len(array) else np.zeros(1)
        self.arrays.append(values)
        return <double*>&values[0]

    cdef Solver solver_for(self, Py_ssize_t size) except *:
        return Solver(
            0, self.hold(np.empty(size * size)), self.zeros(size), self.zeros(size),
            <int*>self.zeros(size), <int*>self.zeros(size),
        )

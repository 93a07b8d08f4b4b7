# Functions of whole arrays. All but `dot` overwrite their argument.

cdef extern from "lanes.h" nogil:
    void exp_all "pch_exp_all"(Py_ssize_t size, double* x)
    void odds_all "pch_odds_all"(Py_ssize_t size, double* x)
    void log_all "pch_log_all"(Py_ssize_t size, double* x)
    void log_chance_all "pch_log_chance_all"(Py_ssize_t size, double* x)  # log(1 - exp(-x))
    double dot "pch_dot"(Py_ssize_t size, const double* a, const double* b)

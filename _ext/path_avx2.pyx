"""The path kernel, compiled for processors with AVX2."""

cdef extern from "processor.h":
    """
    PCH_GUARDED_INIT(path_avx2, PCH_AVX2)
    #define PyInit_path_avx2 pch_tuned_init
    """

include "tracer.pxi"

"""The path kernel, compiled for processors with AVX-512."""

cdef extern from "processor.h":
    """
    PCH_GUARDED_INIT(path_avx512, PCH_AVX512)
    #define PyInit_path_avx512 pch_tuned_init
    """

include "tracer.pxi"

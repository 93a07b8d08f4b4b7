"""Which vector instructions this processor and its operating system support."""

cdef extern from "processor.h":
    bint PCH_AVX2, PCH_AVX512


def instruction_sets():
    """List the supported ones that a kernel may have been built for, the best first."""
    return ["avx512"] * bool(PCH_AVX512) + ["avx2"] * bool(PCH_AVX2)

/* Which vector instructions the processor and its operating system support. */

#if defined(__x86_64__) && defined(__GNUC__)
#define PCH_AVX2 __builtin_cpu_supports("avx2")
#define PCH_AVX512 \
    (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") \
     && __builtin_cpu_supports("avx512vl"))
#else
#define PCH_AVX2 0
#define PCH_AVX512 0
#endif

/* A module built for wider instructions has them in its start-up code too, so a plain import would
   kill Python on another processor. This entry point is compiled without them. It runs Cython's
   own, which the module renames to pch_tuned_init, or else gives an empty module. */
#define PCH_GUARDED_INIT(name, supported) \
    PyMODINIT_FUNC pch_tuned_init(void); \
    static PyModuleDef pch_empty_module = { \
        PyModuleDef_HEAD_INIT, #name, "Empty, because this processor cannot run this build."}; \
    __attribute__((target("no-avx"))) PyMODINIT_FUNC PyInit_##name(void) { \
        PyObject *(*volatile tuned)(void) = pch_tuned_init; /* never inlined here */ \
        return (supported) ? tuned() : PyModuleDef_Init(&pch_empty_module); \
    }

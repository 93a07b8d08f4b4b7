/* exp, 1 / expm1, log and dot products of whole arrays, in vector lanes.

   The C library takes one number at a time. These have no branch and no table, so the compiler
   vectorises them. They are good to a few units in the last place, and give the same bits with
   and without AVX2. */

#include <stdint.h>
#include <string.h>

#include "processor.h"

#define PCH_LN2_HIGH 0.693147180369123816490 /* few enough bits that its multiples are exact */
#define PCH_LN2_LOW 1.90821492927058770002e-10

static inline uint64_t pch_bits(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
static inline double pch_float(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

/* Returns exp(x) - less, with x held within 700 of 0. With x = k log 2 + r, that is
   2^k (exp(r) - 1) + (2^k - less), and r is small enough for Taylor's series. */
static inline double pch_exp_less(double x, double less) {
    const double rounder = 6755399441055744.0; /* adding 1.5 * 2^52 leaves k in the lowest bits */
    x = x < -700 ? -700 : x;
    x = x > 700 ? 700 : x;
    double shifted = x * 1.44269504088896340736 + rounder, k = shifted - rounder;
    double r = x - k * PCH_LN2_HIGH - k * PCH_LN2_LOW, r2 = r * r, r4 = r2 * r2;
    double low = 1. / 2 + r * (1. / 6) + r2 * (1. / 24 + r * (1. / 120));
    double middle = 1. / 720 + r * (1. / 5040) + r2 * (1. / 40320 + r * (1. / 362880));
    double high = 1. / 3628800 + r * (1. / 39916800) + r2 * (1. / 479001600 + r * (1. / 6227020800));
    double power = pch_float((pch_bits(shifted) + 1023) << 52);
    return power * (r + r2 * (low + r4 * (middle + r4 * high))) + (power - less);
}

/* For a normal x > 0. With x = 2^k m and m within sqrt(2) of 1, log m = 2 atanh((m-1) / (m+1)). */
static inline double pch_log(double x) {
    const uint64_t root_half = 0x3FE6A09E00000000u, one = 0x3FF0000000000000u;
    uint64_t bits = pch_bits(x) + (one - root_half);
    double k = pch_float(bits >> 52 | 0x4330000000000000u) - (4503599627370496.0 + 1023);
    double m = pch_float((bits & 0x000FFFFFFFFFFFFFu) + root_half);
    double s = (m - 1) / (m + 1), z = s * s, z2 = z * z, z4 = z2 * z2;
    double low = 2. / 3 + z * (2. / 5) + z2 * (2. / 7 + z * (2. / 9));
    double high = 2. / 11 + z * (2. / 13) + z2 * (2. / 15 + z * (2. / 17)) + z4 * (2. / 19);
    return k * PCH_LN2_HIGH + (2 * s + (s * z * (low + z4 * high) + k * PCH_LN2_LOW));
}

/* Defines a function twice where AVX2 may exist, and picks one at each call. */
#if defined(__x86_64__) && defined(__GNUC__)
#define PCH_TWICE(name, parameters, arguments, ...) \
    static inline double name##_plain parameters __VA_ARGS__ \
    __attribute__((target("avx2"), unused)) static double name##_wide parameters __VA_ARGS__ \
    static inline double name parameters { \
        return PCH_AVX2 ? name##_wide arguments : name##_plain arguments; \
    }
#else
#define PCH_TWICE(name, parameters, arguments, ...) static inline double name parameters __VA_ARGS__
#endif

#define PCH_IN_PLACE(name, value) PCH_TWICE(name, (Py_ssize_t size, double* x), (size, x), { \
    for (Py_ssize_t i = 0; i < size; i++) x[i] = value; \
    return 0; \
})

PCH_IN_PLACE(pch_exp_all, pch_exp_less(x[i], 0))
PCH_IN_PLACE(pch_odds_all, 1 / pch_exp_less(x[i] < 1e-150 ? 1e-150 : x[i] > 300 ? 300 : x[i], 1))
PCH_IN_PLACE(pch_log_all, pch_log(x[i]))
PCH_IN_PLACE(pch_log_chance_all, pch_log(-pch_exp_less(x[i] < 1e-150 ? -1e-150 : -x[i], 1)))

/* Eight running sums, since a compiler may not reorder a single one. */
PCH_TWICE(pch_dot, (Py_ssize_t size, const double* a, const double* b), (size, a, b), {
    double sums[8] = {0}, rest = 0;
    for (; size >= 8; size -= 8, a += 8, b += 8)
        for (int lane = 0; lane < 8; lane++) sums[lane] += a[lane] * b[lane];
    for (int lane = 0; lane < size; lane++) rest += a[lane] * b[lane];
    for (int lane = 0; lane < 4; lane++) rest += sums[lane] + sums[lane + 4];
    return rest;
})

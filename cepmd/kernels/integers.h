/* Products of small integers, which lie 4, 2 or 1 to each 32-bit word of a vector. All three give the same sums. */
#ifndef CEPMD_INTEGERS_H
#define CEPMD_INTEGERS_H

#include "simd.h"

typedef uint8_t bytes __attribute__((vector_size(LANES), aligned(1), may_alias));
typedef uint16_t shorts __attribute__((vector_size(2 * LANES), aligned(2), may_alias));

/* The most to a word that this processor can multiply: 4 with VNNI, 2 on any x86, and 1 elsewhere. */
#if defined(__AVX512F__)
#define MOST_PER_WORD (__builtin_cpu_supports("avx512vnni") ? 4 : 2)
#elif defined(X86)
#define MOST_PER_WORD 2
#else
#define MOST_PER_WORD 1
#endif

/* Writes the LANES nearest integers, end to end, and returns them. */
INLINE ivec store_rounded(vec a, void* out, int per_word) {
    ivec whole = (ivec)(a + 0x1.8p23f) - 0x4b400000; /* The sum has the nearest integer in its low bits. */
    if (per_word == 4) *(bytes*)out = __builtin_convertvector(whole, bytes);
    else if (per_word == 2) *(shorts*)out = __builtin_convertvector(whole, shorts);
    else *(ivec*)out = whole;
    return whole;
}

/* Adds to each lane's sum the products of the integers in `word`, which are not negative, and those in its lane of
 * `weights`. Four to a word need `vnni`. */
INLINE ivec add_products(ivec sums, int32_t word, ivec weights, int per_word, int vnni) {
    ivec values = word - (ivec){0};
#if defined(__AVX512F__)
    if (vnni) { /* As assembly, so that this build still runs without VNNI. */
        if (per_word == 4) __asm__("vpdpbusd %2, %1, %0" : "+v"(sums) : "v"(values), "v"(weights));
        else __asm__("vpdpwssd %2, %1, %0" : "+v"(sums) : "v"(values), "v"(weights));
        return sums;
    }
#endif
#ifdef X86
    typedef long long pairs __attribute__((vector_size(4 * LANES)));
    if (per_word == 2) return sums + (ivec)X86(madd_epi16)((pairs)values, (pairs)weights);
#endif
    return sums + values * weights;
}

INLINE ivec no_sums(void) { return (ivec){0}; }
INLINE vec as_reals(ivec a) { return __builtin_convertvector(a, vec); }

#endif

/* One float32 vector type, as wide as the instruction set being compiled for, and the operations that C lacks for it.
 * It rests on the vector extensions of GCC and Clang, so the same source builds for SSE2, AVX2, AVX-512 and NEON. */
#ifndef CEPMD_SIMD_H
#define CEPMD_SIMD_H

#include <stddef.h>
#include <stdint.h>

#if defined(__AVX512F__)
#define LANES 16
#define X86(name) _mm512_##name
#elif defined(__AVX2__)
#define LANES 8
#define X86(name) _mm256_##name
#elif defined(__SSE2__)
#define LANES 4
#define X86(name) _mm_##name
#else
#define LANES 4
#endif

#ifdef X86
#include <immintrin.h>
#endif

typedef float vec __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t ivec __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef uint32_t uvec __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef double dvec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

#define INLINE static inline __attribute__((always_inline))

INLINE vec splat(float x) { return x - (vec){0}; }

/* a < b ? yes : no, in each lane */
INLINE vec if_less(vec a, vec b, vec yes, vec no) {
#if defined(__AVX512F__)
    return _mm512_mask_blend_ps(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), no, yes);
#else
    ivec less = a < b;
    return (vec)((less & (ivec)yes) | (~less & (ivec)no));
#endif
}

#ifdef X86
INLINE vec vmax(vec a, vec b) { return X86(max_ps)(a, b); }
INLINE vec vmin(vec a, vec b) { return X86(min_ps)(a, b); }
INLINE vec vsqrt(vec a) { return X86(sqrt_ps)(a); }
#else
INLINE vec vmax(vec a, vec b) { return if_less(b, a, a, b); }
INLINE vec vmin(vec a, vec b) { return if_less(a, b, a, b); }
INLINE vec vsqrt(vec a) {
    for (int i = 0; i < LANES; i++) a[i] = __builtin_sqrtf(a[i]);
    return a;
}
#endif

/* 1 / a, to float32's precision. AVX-512's division is slow enough for an estimate and a Newton step to beat it. */
INLINE vec vinverse(vec a) {
#if defined(__AVX512F__)
    vec guess = _mm512_rcp14_ps(a);
    return guess + guess * (1.0f - a * guess);
#else
    return 1.0f / a;
#endif
}

INLINE vec vabs(vec a) { return (vec)((ivec)a & 0x7fffffff); }

INLINE float vsum(vec a) {
#if defined(__AVX512F__)
    return _mm512_reduce_add_ps(a);
#else
    float total = (a[0] + a[1]) + (a[2] + a[3]);
    return LANES > 4 ? total + ((a[LANES - 4] + a[LANES - 3]) + (a[LANES - 2] + a[LANES - 1])) : total;
#endif
}

INLINE float vlargest(vec a) {
#if defined(__AVX512F__)
    return _mm512_reduce_max_ps(a);
#else
    float largest = a[0];
    for (int i = 1; i < LANES; i++) largest = a[i] > largest ? a[i] : largest;
    return largest;
#endif
}

INLINE float vleast(vec a) { return -vlargest(-a); }

/* Bit i says whether a < b in lane i. */
INLINE unsigned less_bits(vec a, vec b) {
#if defined(__AVX512F__)
    return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ);
#elif defined(X86)
    return X86(movemask_ps)((vec)(a < b));
#else
    unsigned bits = 0;
    for (int i = 0; i < LANES; i++) bits |= (unsigned)(a[i] < b[i]) << i;
    return bits;
#endif
}

/* These touch `count` values at most, and `count` may be anything from 1 up. Lanes that are not loaded are 0. */
#if defined(__AVX512F__)
INLINE __mmask16 first_lanes(ptrdiff_t count) { return count < LANES ? (1u << count) - 1 : 0xffff; }
INLINE vec load(const float* values, ptrdiff_t count) { return _mm512_maskz_loadu_ps(first_lanes(count), values); }
INLINE void store(vec a, float* out, ptrdiff_t count) { _mm512_mask_storeu_ps(out, first_lanes(count), a); }
#else
INLINE vec load(const float* values, ptrdiff_t count) {
    if (count >= LANES) return *(const vec*)values;
#if defined(__AVX2__)
    return _mm256_maskload_ps(values, (__m256i)((ivec){0, 1, 2, 3, 4, 5, 6, 7} < (int)count));
#else
    return (vec){values[0], count > 1 ? values[1] : 0, count > 2 ? values[2] : 0, 0};
#endif
}
INLINE void store(vec a, float* out, ptrdiff_t count) {
    if (count >= LANES) { *(vec*)out = a; return; }
#if defined(__AVX2__)
    __m128 rest = _mm256_castps256_ps128(a);
    if (count >= 4) _mm_storeu_ps(out, rest), rest = _mm256_extractf128_ps(a, 1), out += 4, count -= 4;
#else
    vec rest = a;
#endif
    for (int i = 0; i < 3; i++) if (i < count) out[i] = rest[i];
}
#endif

/* values[places[i]] in lane i, by plain loads: gather instructions are several times slower under patched microcode. */
INLINE vec gather(const float* values, const int* places) {
#define FOUR(i) values[places[i]], values[places[i + 1]], values[places[i + 2]], values[places[i + 3]]
#if LANES == 16
    return (vec){FOUR(0), FOUR(4), FOUR(8), FOUR(12)};
#elif LANES == 8
    return (vec){FOUR(0), FOUR(4)};
#else
    return (vec){FOUR(0)};
#endif
}

INLINE void add_to_doubles(vec a, double* out, ptrdiff_t count) {
#if defined(__AVX512F__)
    __mmask8 low = first_lanes(count), high = first_lanes(count) >> 8;
    _mm512_mask_storeu_pd(out, low, _mm512_maskz_loadu_pd(low, out) + _mm512_cvtps_pd(_mm512_castps512_ps256(a)));
    if (!high) return;
    out += 8;
    _mm512_mask_storeu_pd(out, high, _mm512_maskz_loadu_pd(high, out) + _mm512_cvtps_pd(_mm512_extractf32x8_ps(a, 1)));
#elif defined(__AVX2__)
    __m256d rest = _mm256_cvtps_pd(_mm256_castps256_ps128(a));
    if (count >= 4) {
        _mm256_storeu_pd(out, _mm256_loadu_pd(out) + rest);
        rest = _mm256_cvtps_pd(_mm256_extractf128_ps(a, 1)), out += 4, count -= 4;
    }
    if (count >= 4) _mm256_storeu_pd(out, _mm256_loadu_pd(out) + rest);
    else for (int i = 0; i < 3; i++) if (i < count) out[i] += rest[i];
#else
    if (count >= LANES) *(dvec*)out += __builtin_convertvector(a, dvec);
    else for (int i = 0; i < LANES - 1; i++) if (i < count) out[i] += a[i];
#endif
}

/* Transposes LANES vectors, by interleaving. */
#if LANES == 16
#define ZIP(k) \
    k, k + 16, k + 1, k + 17, k + 2, k + 18, k + 3, k + 19, k + 4, k + 20, k + 5, k + 21, k + 6, k + 22, k + 7, k + 23
#else
#define ZIP(k) k, k + 4, k + 1, k + 5
#endif
#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (ivec){__VA_ARGS__})
#endif

INLINE void transpose(vec* tile) {
#if LANES == 8 /* AVX2 is slow to cross the halves of a vector, so that is left to the last round. */
    vec pairs[8], fours[8];
    for (int i = 0; i < 8; i += 2) {
        pairs[i] = _mm256_unpacklo_ps(tile[i], tile[i + 1]), pairs[i + 1] = _mm256_unpackhi_ps(tile[i], tile[i + 1]);
    }
    for (int i = 0; i < 4; i++) {
        vec low = pairs[i / 2 * 4 + i % 2], high = pairs[i / 2 * 4 + i % 2 + 2];
        fours[2 * i] = _mm256_shuffle_ps(low, high, 0x44), fours[2 * i + 1] = _mm256_shuffle_ps(low, high, 0xee);
    }
    for (int i = 0; i < 4; i++) {
        tile[i] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x20);
        tile[i + 4] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x31);
    }
#else
#pragma GCC unroll 4
    for (int round = 1; round < LANES; round *= 2) {
        vec next[LANES];
#pragma GCC unroll 8
        for (int i = 0; i < LANES / 2; i++) {
            next[2 * i] = SHUFFLE(tile[i], tile[i + LANES / 2], ZIP(0));
            next[2 * i + 1] = SHUFFLE(tile[i], tile[i + LANES / 2], ZIP(LANES / 2));
        }
#pragma GCC unroll 16
        for (int i = 0; i < LANES; i++) tile[i] = next[i];
    }
#endif
}

/* On x86, arithmetic on subnormal numbers is very slow. A kernel may have its thread flush them to 0 for a while. */
#ifdef X86
INLINE unsigned without_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
INLINE void restore_subnormals(unsigned mode) { _mm_setcsr(mode); }
#else
INLINE unsigned without_subnormals(void) { return 0; }
INLINE void restore_subnormals(unsigned mode) {}
#endif

/* A positive normal x is mantissa(x) * 2^exponent(x), with the mantissa in [1, 2). */
INLINE vec exponent(vec x) { return __builtin_convertvector(((ivec)x >> 23) - 127, vec); }
INLINE vec mantissa(vec x) { return (vec)(((ivec)x & 0x007fffff) | 0x3f800000); }

#define FRACTION(x) _mm512_reduce_ps(x, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC)

/* A fit on [0, 1]. */
INLINE vec exp2_of_fraction(vec f) {
    vec high = 0.055800447f + f * (0.0090166876f + f * 0.0018671829f);
    return 1.0f + f * (0.69315136f + f * (0.24016415f + f * high));
}

/* 2^x for x < 127, to a relative 2e-7. Anything below 2^-100 comes out as 2^-100. */
INLINE vec vexp2(vec x) {
    x = vmax(x, splat(-100.0f));
#if defined(__AVX512F__)
    return _mm512_scalef_ps(exp2_of_fraction(FRACTION(x)), x);
#else
    vec whole = (x - 0.5f) + 0x1.8p23f; /* This sum has the nearest integer in its low bits. */
    return (vec)((uvec)exp2_of_fraction(x - (whole - 0x1.8p23f)) + ((uvec)whole << 23));
#endif
}

/* 2^(x - ROUGH_OFFSET) below 2^127, to a relative 1e-4, for a finite x. Anything below 2^-62 is no more than that. */
#if defined(__AVX512F__)
#define ROUGH_OFFSET 0.0f
INLINE vec vexp2_rough(vec x) {
    vec f = FRACTION(x);
    return _mm512_scalef_ps(0.99992522f + f * (0.69583354f + f * (0.22606716f + f * 0.078024523f)), x);
}
#else
/* A float from 256 to 512 is a fixed-point number. Shifted left, its whole part n and fraction f are the exponent and
 * mantissa of 2^n (1 + f). The rest, 2^f - 1 - f, is a cubic whose bits are added to those. It is scaled and negated so
 * that its own exponent and sign make up the right bias. */
#define ROUGH_OFFSET 318.0f
INLINE vec vexp2_rough(vec x) {
    uvec fixed = (uvec)vmax(x, splat(256.0f));
    vec g = (vec)(fixed & 0xff807fffu) * (-0.4273112f * 0x1p-21f) + 108.97897f * 0x1p-21f;
    return (vec)((fixed << 8) + (uvec)(g * (g * g - 1.22277586f * 0x1p-42f) - 2.43427135f * 0x1p-63f));
}
#endif

/* log2(x) for a positive normal x: the series of artanh, on a mantissa in [sqrt(1/2), sqrt(2)). */
INLINE vec vlog2(vec x) {
    ivec power = ((ivec)x - 0x3f3504f3) >> 23;
    vec m = (vec)((uvec)x - ((uvec)power << 23));
    vec s = (m - 1.0f) * vinverse(m + 1.0f), q = s * s;
    vec series = 2.88539008f + q * (0.96179669f + q * (0.57707802f + q * (0.41219858f + q * 0.32059890f)));
    return __builtin_convertvector(power, vec) + s * series;
}

/* The same to 2e-5, with a third of the wait. */
INLINE vec vlog2_rough(vec x) {
    vec f = mantissa(x) - 1.0f, q = f * f;
    return (exponent(x) + f * 1.44196553f) + q * ((-0.70966191f + f * 0.41759280f) + q * (-0.19626579f + f * 0.04638366f));
}

/* log2(erfc(x) / 2) for x >= 0, however large: the log of a Gaussian's tail. A least-squares fit, to 2e-7. */
INLINE vec vlog2_tail(vec x) {
    vec t = vinverse(1.0f + 0.5f * x);
    vec p = -1.6377532f + t * (2.1474745f + t * (-1.1861150f + t * 0.24651731f));
    p = 0.13963007f + t * (-0.26875686f + t * (0.40232160f + t * p));
    p = -2.8257482f + t * (1.4427292f + t * (0.53970062f + t * p));
    return p + vlog2(t) - 1.44269504f * x * x;
}

/* 2^(z²) erfc(z √ln 2) / 2 for z >= 0, however large: a Gaussian's tail without its exponential. A fit, to 1e-6. */
INLINE vec vscaled_tail(vec z) {
    vec t = vinverse(1.0f + 0.3875f * z), q = t * t;
    vec low = (0.131296741f + t * 0.131304428f) + q * (0.116800542f + t * 0.092093041f);
    vec high = (0.0303575988f + t * 0.0731882837f) + q * (-0.108964809f + t * 0.0339246897f);
    return t * (low + q * q * high);
}

#endif

cdef extern from "simd.h" nogil:
    # Declared as a float so that Cython passes + - * / through to C, where they act on every lane.
    ctypedef float vec
    # As a return type, it gives each caller its own copy of a function, with the loops fitted to constant arguments.
    ctypedef void inlined "__attribute__((always_inline)) void"
    enum: LANES
    const float ROUGH_OFFSET
    vec splat(float x)
    vec if_less(vec a, vec b, vec yes, vec no)
    vec vmax(vec a, vec b)
    vec vmin(vec a, vec b)
    vec vinverse(vec a)
    vec vabs(vec a)
    vec vsqrt(vec a)
    float vsum(vec a)
    vec exponent(vec x)
    vec mantissa(vec x)
    vec vexp2(vec x)
    vec vlog2(vec x)
    vec vlog2_rough(vec x)
    vec vlog2_tail(vec x)
    vec vscaled_tail(vec z)
    float vleast(vec a)
    vec vexp2_rough(vec x)
    float vlargest(vec a)
    unsigned less_bits(vec a, vec b)
    int lowest_bit "__builtin_ctzll" (unsigned long long bits)
    int leading_zeros "__builtin_clzll" (unsigned long long bits)
    vec load(const float* values, Py_ssize_t count)
    void store(vec a, float* out, Py_ssize_t count)
    vec gather(const float* values, const int* places)
    void add_to_doubles(vec a, double* out, Py_ssize_t count)
    void transpose(vec* tile)
    unsigned without_subnormals()
    void restore_subnormals(unsigned mode)

# The kernels, which are built once for each instruction set.

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from libc.math cimport INFINITY, M_PI, exp, expf, log1p
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset
from posix.stdlib cimport posix_memalign

from cepmd.kernels.simd cimport (
    LANES, ROUGH_OFFSET, add_to_doubles, exponent, if_less, inlined, less_bits, load, lowest_bit, mantissa,
    restore_subnormals, splat, store, transpose, vabs, vec, vexp2, vexp2_rough, vinverse, vlargest, vlog2, vlog2_tail,
    vmax, vmin, vsqrt, vsum, without_subnormals,
)

import numpy as np

from cepmd import kernels

cdef float LN2 = 0.6931471805599453
cdef float LOG2E = 1.4426950408889634


cdef inline int require(bint condition, str what) except -1:
    if not condition:
        kernels.require(False, what)
    return 0


cdef bint within(const int[::1] indices, Py_ssize_t size) noexcept:
    cdef Py_ssize_t i
    cdef unsigned largest = 0  # Seen as unsigned, a negative index is a huge one.
    for i in range(indices.shape[0]):
        largest = max(largest, <unsigned>indices[i])
    return largest < size or not indices.shape[0]


include "memory.pxi"
include "spectrum.pxi"
include "columns.pxi"
include "gaussians.pxi"
include "emission.pxi"
include "scores.pxi"
include "statistics.pxi"
include "noise_model.pxi"
include "noise_fit.pxi"
include "codewords.pxi"
include "graph.pxi"
include "join.pxi"
include "forward.pxi"
include "backward.pxi"
include "nbest.pxi"
include "sequences.pxi"

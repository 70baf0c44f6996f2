# The kernels, which are built once for each instruction set.

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from libc.math cimport INFINITY, M_PI, ceilf, exp, expf, log1p, sqrt
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, qsort, realloc
from libc.string cimport memcpy, memset
from posix.stdlib cimport posix_memalign

from cepmd.kernels.simd cimport (
    LANES, ROUGH_OFFSET, add_to_doubles, exponent, gather, if_less, inlined, leading_zeros, less_bits, load, lowest_bit,
    mantissa, restore_subnormals, splat, store, transpose, vabs, vec, vexp2, vexp2_rough, vinverse, vlargest, vleast,
    vlog2, vlog2_rough, vlog2_tail, vmax, vmin, vscaled_tail, vsqrt, vsum, without_subnormals,
)

import numpy as np

from cepmd import kernels

cdef float LN2 = 0.6931471805599453
cdef float LOG2E = 1.4426950408889634


cdef inline int require(bint condition, str what) except -1:
    if not condition:
        kernels.require(False, what)
    return 0


cdef inline bint has_shape(const float[:, ::1] array, Py_ssize_t rows, Py_ssize_t columns) noexcept:
    return array is not None and array.shape[0] == rows and array.shape[1] == columns


cdef bint within(const int[::1] indices, Py_ssize_t size) noexcept:
    cdef Py_ssize_t i
    cdef unsigned largest = 0  # Seen as unsigned, a negative index is a huge one.
    for i in range(indices.shape[0]):
        largest = max(largest, <unsigned>indices[i])
    return largest < size or not indices.shape[0]


include "memory.pxi"
include "signal/spectrum.pxi"
include "signal/samples.pxi"
include "signal/columns.pxi"
include "signal/dense.pxi"
include "signal/quantised.pxi"
include "signal/layers.pxi"
include "signal/transformer.pxi"
include "spatial/matrices.pxi"
include "emission/gaussians.pxi"
include "emission/emission.pxi"
include "emission/bounded.pxi"
include "emission/scores.pxi"
include "emission/statistics.pxi"
include "noise/noise_model.pxi"
include "noise/noise_fit.pxi"
include "noise/noise_step.pxi"
include "noise/codewords.pxi"
include "search/graph.pxi"
include "search/join.pxi"
include "search/forward.pxi"
include "search/backward.pxi"
include "search/alternatives.pxi"
include "search/lattices.pxi"
include "search/edits.pxi"
include "search/sequences.pxi"

"""The kernels, as Python calls them. Each argument's type and shape is checked before C++ sees it.

csdsim/_kernels/interface.pyi describes each function, and must change with it.
Typed memoryviews would do the same, but their support code takes longer to compile than the kernels.
"""

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t


cdef require(bint holds, str what):
    if not holds:
        raise ValueError(f"kernel arguments do not fit: {what}")


cdef void* address(array, dtype, tuple shape) except? NULL:
    """The start of a C-ordered array of this type and shape. None gives a null pointer."""
    cdef Py_buffer view
    if array is None:
        return NULL
    if array.dtype != dtype or array.shape != shape:
        require(False, f"{array.dtype} {array.shape} in place of {np.dtype(dtype)} {shape}")
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    PyBuffer_Release(&view)
    return view.buf


cdef double* doubles(array, tuple shape) except? NULL:
    return <double*> address(array, np.float64, shape)


cdef double* complexes(array, tuple shape) except? NULL:
    return <double*> address(array, np.complex128, shape)


cdef double* samples(array, tuple shape) except? NULL:
    """Real or complex."""
    return complexes(array, shape) if array.itemsize == 16 else doubles(array, shape)


cdef float* floats(array, tuple shape) except? NULL:
    return <float*> address(array, np.float32, shape)


cdef int32_t* ints(array, tuple shape) except? NULL:
    return <int32_t*> address(array, np.int32, shape)


cdef uint8_t* octets(array, tuple shape) except? NULL:
    return <uint8_t*> address(array, np.uint8, shape)


include "codes.pxi"
include "demodulators.pxi"
include "designs.pxi"
include "signals.pxi"

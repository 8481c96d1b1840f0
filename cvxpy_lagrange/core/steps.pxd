from cpython.ref cimport PyObject

from cvxpy_lagrange.core.penalty cimport Penalty
from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Iteration:
    cdef Arena _memory
    cdef readonly tuple blocks
    cdef readonly Penalty penalty
    cdef readonly object b, lambda_bar, residual, dual, dual_mean
    cdef object _images
    cdef readonly double tau
    cdef readonly long count
    cdef int _form, _size, _rows
    cdef bint _twice, _accelerated, _textbook
    cdef double _gamma, _relaxation, _strong
    cdef PyObject** _block
    cdef double* _b
    cdef double* _lambda
    cdef double* _residual
    cdef double* _dual
    cdef double* _dual_mean
    cdef double* _v
    cdef double* _target
    cdef double* _miss
    cdef double* _last_image
    cdef double _rho(self) noexcept nogil
    cdef double* _answer(self, int i, double rho, double* target) except NULL nogil
    cdef int _p1(self, double rho) except -1 nogil
    cdef double* _p2(self, double rho) except NULL nogil
    cdef int _p3(self, double rho) except -1 nogil
    cdef int _step(self) except -1 nogil

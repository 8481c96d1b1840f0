from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.cones.psd_path cimport PSDPath
from cvxpy_lagrange.newton.coefficients cimport Coefficient, Coefficients, Term


cdef struct Plan:  # for one block
    int first, split, end  # its matrices; those from `split` on go by terms
    int factors  # how many columns these add to the basis
    double* basis
    Term* terms
    Py_ssize_t term_count


cdef class Schur:
    cdef Arena _memory
    cdef Deadline _deadline
    cdef Coefficients _matrices
    cdef Plan* _plans
    cdef bint _has_formulas
    cdef readonly double entries, work, bytes
    cdef readonly int widest
    cdef Py_ssize_t _room, _batch_size, _most_terms
    cdef double* _left
    cdef double* _right
    cdef double* _batch
    cdef double* _products
    cdef int* _slots
    cdef double _sign
    cdef double* _diagonal
    cdef double* _out
    cdef int _plan(self, int k) except -1
    cdef int _list_terms(self, int k) except -1
    cdef void _by_cover(self, PSDPath path, int k, Coefficient* C, double* out) noexcept nogil
    cdef int _by_products(self, PSDPath path, int k, int first, int lanes) except -1 nogil
    cdef double* _in_basis(self, int k, double* M, double* out) noexcept nogil
    cdef int _by_terms(self, PSDPath path, int k) except -1 nogil
    cdef int add(self, PSDPath path, double sign, double* diagonal, double* entries) except -1 nogil

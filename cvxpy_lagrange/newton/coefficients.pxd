from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.square cimport Shape
from cvxpy_lagrange.cones.semidefinite cimport Semidefinite


cdef struct Term:  # w·eᵢeⱼᵀ plus its conjugate transpose
    int i, j
    double real, imaginary  # w


cdef struct Coefficient:
    int column
    int start, end  # its entries, in `Coefficients.columns`
    int terms  # how many
    double* factors  # unless NULL, each term has a column of these, and the signs follow them


cdef class Coefficients:
    cdef Arena _memory
    cdef Semidefinite cone
    cdef Matrix columns
    cdef Coefficient* each
    cdef int* first
    cdef int* _i
    cdef int* _j
    cdef int _gather(self) except -1
    cdef int _factor(self, int k) except -1
    cdef Term term(self, int k, Py_ssize_t p) noexcept nogil
    cdef void scatter(self, int k, Coefficient* C, double* out) noexcept nogil

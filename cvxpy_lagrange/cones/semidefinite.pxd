from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.eigen cimport Eigen
from cvxpy_lagrange.linalg.square cimport Shape
from cvxpy_lagrange.cones.cone cimport Cone


cdef struct Block:
    Shape shape
    Py_ssize_t first, size  # its rows


cdef inline double real_products(Shape shape) noexcept nogil:
    """Return the real multiplications in a product of two such matrices."""
    return <double>shape.side * shape.side * shape.side * shape.width * shape.width


cdef class Semidefinite(Cone):
    cdef readonly object sides, hermitian
    cdef int count
    cdef Block* blocks
    cdef Shape largest
    cdef Eigen _eigen
    cdef Deadline _deadline
    cdef double* _matrix
    cdef double* _other
    cdef double* _third
    cdef int _project_block(self, Shape shape, const double* v, double* out) except -1 nogil
    cdef void _assemble(
        self, Shape shape, int count, const double* vectors, const double* values, bint adds,
        double* out,
    ) noexcept nogil

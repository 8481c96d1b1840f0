from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.cones.psd_path cimport PSDPath
from cvxpy_lagrange.newton.schur cimport Schur
from cvxpy_lagrange.newton.system cimport Direction, KKTSystem


cdef class SchurSystem(KKTSystem):
    cdef PSDPath _path
    cdef Schur _schur
    cdef Matrix _blocks, _blocks_t, _kept, _kept_t, _solved, _solved_t, _given_At
    cdef bint _is_dual, _has_image
    cdef int _first, _joined
    cdef double _sign, _damping
    cdef double* _own_diagonal
    cdef double* _z
    cdef double* _residual
    cdef double* _image
    cdef double* _block_rows
    cdef double* _given
    cdef void _add_blocks(self, double weight, const double* e, double* out) noexcept nogil
    cdef void _gather(self, const double* given, double* inner) noexcept nogil
    cdef void _scatter(self, const double* inner, double* given) noexcept nogil
    cdef int _map_residual(self, const double* dual, const double* primal) except -1 nogil

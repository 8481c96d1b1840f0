from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.eigen cimport Eigen
from cvxpy_lagrange.cones.cone cimport Cone


cdef struct Block:
    int side
    Py_ssize_t first  # its first row
    double* primal_root  # Cholesky factors of S and Y
    double* dual_root
    double* basis  # G, with GᵀSG = G⁻¹YG⁻ᵀ = diag(spectrum)
    double* spectrum
    double* inverse  # GGᵀ: the inverse of the scaling is Z ↦ inverse·Z·inverse


cdef class Semidefinite(Cone):
    cdef readonly object sides
    cdef int count
    cdef Block* blocks
    cdef Eigen _eigen
    cdef Deadline _deadline
    cdef Arena _newton_memory
    cdef double* _matrix
    cdef double* _other
    cdef double* _third
    cdef bint on_path
    cdef public double shift
    cdef int _project_block(self, int n, const double* v, double* out) except -1 nogil
    cdef void _assemble(self, int n, double* values, double* out) noexcept nogil
    cdef int _scale_pair(self, Block* block, const double* s, const double* y) noexcept nogil
    cdef int _scale_on_path(
        self, Block* block, const double* s, const double* y, double t
    ) noexcept nogil
    cdef int block_inverse_times(self, Block* block, const double* v, double* out) except -1 nogil
    cdef int inverse_times(self, const double* ds, double* out) except -1 nogil
    cdef int inverse_complement(
        self, const double* y, double mu, const double* ds, double* out
    ) except -1 nogil

from cvxpy_lagrange.cones.cone cimport Cone


cdef struct Margin:
    # The dual cone is ψ(y) ≥ 0, and its barrier is F* = -log ψ - Σ weightᵢ·log|yᵢ|.
    double value
    double gradient[3]
    double hessian[3][3]
    double weight[3]


cdef struct Scaling:
    Margin margin
    double shadow[3]  # -∇F*(y)
    double root[3][3]  # ∇²F*(y), as the sum of the outer products of these rows
    double factor[3][3]  # W, likewise


cdef class Triples(Cone):
    cdef int count
    cdef Scaling* _scalings
    cdef void project_one(self, int k, const double* v, double* out) noexcept nogil
    cdef void snap_one(self, int k, double* y) noexcept nogil
    cdef void axis(self, int k, double* out) noexcept nogil
    cdef bint holds(self, int k, const double* point, bint dual) noexcept nogil
    cdef bint margin(self, int k, const double* y, Margin* out) noexcept nogil
    cdef void third(
        self, int k, const double* y, Margin* at, const double* a, const double* b, double* out
    ) noexcept nogil
    cdef bint dual_shadow(self, int k, const double* s, double* out) noexcept nogil
    cdef void _smooth_one(self, int k, const double* v, double t, double* y) noexcept nogil

from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef enum:
    NOWHERE = 0
    BUT_AT_ITS_ENDS = 1  # along a chain, whose ends take the whole of the correction
    EVERYWHERE = 2  # nearly a certificate


cdef int cancellation(Matrix M, Matrix other, double* v) except -1

from cvxpy_lagrange.cones.cone cimport Cone
from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.model.iterate cimport Iterate
from cvxpy_lagrange.newton.system cimport Direction, KKTSystem


cdef struct Lengths:
    double primal, dual


cdef inline int find_room(
    Cone cone, Iterate point, Direction d, double limit, bint separate, Lengths* room
) except -1 nogil:
    """Write how far s and y can go along d. Unless `separate`, both get the lesser length."""
    cdef double primal = cone.max_step(point._s, d.s, False, limit)
    room.dual = cone.max_step(point._y, d.y, True, limit if separate else primal)
    room.primal = primal if separate else room.dual
    return 0


cdef class Correctors:
    cdef Arena _memory
    cdef KKTSystem _system
    cdef Iterate _point
    cdef bint _separate_lengths
    cdef double _limit, _work_share
    cdef Direction _change, _trial  # the second has no x
    cdef double* _c
    cdef int _find_change(self, Direction d, Lengths room, double target) except -1 nogil
    cdef int _add_change(self, Direction d, Lengths* room) except -1 nogil
    cdef int lengthen(self, Direction d, Lengths* room, double target) except -1 nogil

from collections.abc import Iterator

from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.newton.system import KKTSystem

TOLERANCE: float

def infeasibility_proof(problem: ConicProblem, cone: Cone, candidate: Vector) -> Vector | None: ...
def balanced_candidates(
    problem: ConicProblem, cone: Cone, system: KKTSystem, diverging: Vector
) -> Iterator[Vector]: ...
def descent_ray(problem: ConicProblem, cone: Cone, candidate: Vector) -> Vector | None: ...
def is_contradiction(
    problem: ConicProblem,
    y: Vector,
    scale: float = ...,
    margin: float = ...,
    x: Vector | None = None,
) -> bool: ...
def is_ray(problem: ConicProblem, cone: Cone, x: Vector, scale: float = ...) -> bool: ...

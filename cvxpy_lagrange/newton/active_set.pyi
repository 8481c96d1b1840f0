from cvxpy_lagrange.newton.system import KKTSystem

class ActiveSet:
    def __init__(self, system: KKTSystem, zero: int) -> None: ...

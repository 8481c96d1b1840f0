from cvxpy_lagrange.newton.system import KKTSystem

class KeptFactor:
    def __init__(self, system: KKTSystem, zero: int) -> None: ...

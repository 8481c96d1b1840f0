class Refined:
    miss: float
    first_top: float
    first_bottom: float

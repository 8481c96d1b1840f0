class Step:
    length: float

class GrowthTest: ...

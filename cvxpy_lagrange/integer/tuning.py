import os


def T(name: str, default: float) -> float:
    return type(default)(os.environ.get("T_" + name, default))

"""Roughly what a solve will take, to start threads only where they pay and to refuse early."""

_MOST_DENSE_DEGREE = 7  # at which "auto" may run the dense method


def seconds(method: str, k: int, degree: int, is_real: bool) -> float:
    """The time of one solve."""
    n = k * degree
    dense = (2e-7 * n**2 + 6e-9 * n**3) * (1 if is_real else 3)
    chase = (2e-6 * k * n + 4e-8 * k * n**2) * (0.6 if is_real else 1)
    return {"dense": dense, "chase": chase}.get(method, min(dense, chase))


def memory(method: str, k: int, degree: int, workers: int) -> float:
    """An upper estimate of the bytes that one solve needs."""
    is_dense = method == "dense" or (method == "auto" and degree <= _MOST_DENSE_DEGREE)
    shared = 400.0 * (degree + 1) * k**2 + 300.0 * k**2 * workers
    return shared + (96.0 * (k * degree) ** 2 if is_dense else 0)

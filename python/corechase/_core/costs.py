"""Roughly what a solve will take, to start threads only where they pay and to refuse early."""

_MOST_DENSE_DEGREE = 8  # at which "auto" may run the dense method


def may_be_dense(method: str, degree: int) -> bool:
    """Whether LAPACK may get the whole pencil."""
    return method == "dense" or (method == "auto" and degree <= _MOST_DENSE_DEGREE)


def seconds(method: str, k: int, degree: int, is_real: bool) -> float:
    """The time of one solve. The method "plain" is a solve without refinement."""
    n, field = k * degree, 0.6 if is_real else 1
    dense = 2e-4 + field * n * n * (1.2e-6 + 6e-10 * n)
    chase = field * k * n * (4e-6 + 3e-8 * n)
    aberth = 2e-6 + field * n * (5e-7 + 1e-9 * (3 + k / 8) * k * (n + degree + k * k))
    if method == "auto":
        return min(dense, chase, aberth)
    return {"dense": dense, "chase": chase, "aberth": aberth, "plain": 2e-4 + 2 * chase}[method]


def memory(method: str, k: int, degree: int, workers: int) -> float:
    """An upper estimate of the bytes that one solve needs."""
    shared = 200.0 * (degree + 1) * k**2 + 300.0 * k**2 * workers
    return shared + 96.0 * (k * degree) ** 2 * may_be_dense(method, degree)

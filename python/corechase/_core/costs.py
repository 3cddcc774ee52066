"""Roughly what a solve will take, to start threads only where they pay and to refuse early."""

_MOST_DENSE_DEGREE = 7  # at which "auto" may run the dense method


def seconds(method: str, k: int, degree: int, is_real: bool) -> float:
    """The time of one solve. The method "plain" is a solve without refinement."""
    n = k * degree
    if method == "dense":
        return 1e-4 + (1e-7 * n + 3e-9 * n * n) * n * (1 if is_real else 2)
    each = 2e-8 if method in ("chase", "plain") else 1e-9 * (6 + k / 2 + k * k / (degree + 1) / 4)
    return (1e-4 if method == "plain" else 4e-7 * k * (n + k)) + each * k * n * n * (
        0.6 if is_real else 1
    )


def memory(method: str, k: int, degree: int, workers: int) -> float:
    """An upper estimate of the bytes that one solve needs."""
    is_dense = method == "dense" or (method == "auto" and degree <= _MOST_DENSE_DEGREE)
    shared = 400.0 * (degree + 1) * k**2 + 300.0 * k**2 * workers
    return shared + (96.0 * (k * degree) ** 2 if is_dense else 0)

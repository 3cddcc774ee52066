"""What a caller asks of a polynomial solver."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from .._typing import Factorize, Progress
from .options import BASES, as_count, as_point, check_choice, check_flags, check_running

_METHODS = ("auto", "chase", "aberth", "dense")


@dataclass(slots=True)
class Request:
    """The options of `polyeig`. Making one checks them."""

    right: bool = False  # find right vectors
    left: bool = False  # find left vectors and condition numbers too
    method: str = "auto"
    refine: bool = True
    basis: str = "power"
    count: int | None = None
    near: complex = 0
    workers: int | None = None
    progress: Progress | None = None
    nan_policy: str = "raise"
    factorize: Factorize | None = None
    region: Any = None  # a `Region`, in place of `count`
    executor: Executor | None = None
    descending: bool = False  # how the caller numbers the coefficients, for messages

    def __post_init__(self) -> None:
        """Refuse bad options, and convert the numbers."""
        check_choice("method", self.method, _METHODS)
        check_choice("basis", self.basis, BASES)
        check_choice("nan_policy", self.nan_policy, ("raise", "propagate"))
        if self.left is not False or self.refine is not True:
            check_flags(left=self.left, refine=self.refine)
        if self.method == "aberth" and not self.refine:
            raise ValueError("method='aberth' is the refinement itself, so it needs refine=True")
        check_running(self.workers, self.progress)
        if type(self.near) is not int or self.near:
            self.near = as_point("near", self.near)
        if self.region is not None and (self.count is not None or self.near):
            raise ValueError(
                f"give either count and near, or the {self.region.kind}: that gives all "
                "eigenvalues in it, however many"
            )
        if self.count is not None:
            self.count = as_count("count", self.count)
        elif self.near:
            raise ValueError("near needs count, the number of eigenvalues to find")
        is_operator = hasattr(self.factorize, "matvec")  # a LinearOperator is callable too
        if self.factorize is not None and (is_operator or not callable(self.factorize)):
            raise TypeError(f"factorize must be a function such as splu, not {self.factorize!r}")
        is_partial = self.count or self.region
        if self.factorize is not None and not (is_partial and self.has_default_solver):
            raise ValueError(
                "factorize needs count or a region, and the default method, refine and basis"
            )
        if self.executor is not None and not callable(getattr(self.executor, "submit", None)):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor, not {self.executor!r}"
            )

    def for_worker(self) -> "Request":
        """Without what stays with the caller. An executor's task keeps to one thread by default."""
        return replace(self, executor=None, progress=None, workers=self.workers or 1)

    @property
    def sides(self) -> int:
        """0 for no vectors, 1 for right ones, and 2 for both."""
        return 2 if self.left else int(self.right)

    @property
    def has_default_solver(self) -> bool:
        """Whether the choice of solver is ours, so that a large problem may stay sparse."""
        return self.method == "auto" and bool(self.refine) and self.basis == "power"

"""The paper's algorithm as it stands, for `schur` and `solvent`."""

import numpy as np

from .._runtime.threads import Control
from .._typing import Array
from .binding import Form, schur


def labelled_form(
    p: Array, shares: Array, tracked: Array, frobenius: bool, control: Control
) -> tuple[Form, bool]:
    """The Schur form with the `tracked` rows of U and V, and whether P is singular.

    T takes the `shares` of the middle coefficients. As many values are `inf` as det P has.
    """
    return schur(np.concatenate([p, shares]), tracked, frobenius, control)

"""The companion pencil, shifted and inverted through the factors of P at the shift."""

import numpy as np

from ..._problem.polynomial import Polynomial, multiply, norm, random_columns
from ..._runtime.floats import EPS
from ..._typing import Array

_MOST_RESCALINGS = 3
_UNEVEN = 5  # the bits by which a similarity must change the units, to be worth its cost


class Inverse:
    """``(A - shift B)^-1 B``, in the balanced units of P(shift) and in the variable w / scale.

    Its eigenvalues are scale / (w - shift), and its eigenvectors stack the x (w / scale)^i. The
    scale starts at `reach` times the distance to the nearest eigenvalue.
    """

    def __init__(self, p: Polynomial, shift: complex, reach: float = 4) -> None:
        self.lu = p.factorise_beside(shift)
        self.shift = self.lu.point
        self.p, self.columns = p, 0  # the count of columns solved for
        self.dtype = float if self.lu.is_real else complex
        self.terms = [(i, a) for i, a in enumerate(p.coefficients) if i and a.size]
        self.gains = np.zeros(p.d + 1)  # how much each term stretched the latest block
        self._rescalings = 0
        if not (p.is_symmetric or p.is_hermitian):
            self._even_out()
        self._survey(reach)

    def _even_out(self) -> None:
        """Change the units by the diagonal similarity that makes right and left vectors alike.

        Balancing cannot see that, and fields in different units may be far apart in it. It is
        found from a few random columns (Chen and Demmel).
        """
        p, lu, w = self.p, self.lu, np.asarray(self.shift)
        b, sizes = random_columns(p.k, 3), []
        for transposed, before, after in (
            (False, lu.columns, lu.rows),
            (True, lu.rows, lu.columns),
        ):
            x = abs(lu.solve_balanced(b, transposed)).sum(axis=1, keepdims=True)
            # Neighbours fill in the nodes of a mode.
            sizes.append(after * p.apply_moduli(w, before * x, transposed))
        exponents = np.nan_to_num(np.log2(sizes[0] / sizes[1]) / 2, posinf=0, neginf=0)
        if np.ptp(np.quantile(exponents, [0.02, 0.98])) > _UNEVEN:
            factors = np.exp2(exponents.round().clip(-100, 100))

            def solver(b: Array, transposed: bool) -> Array:
                units = 1 / factors if transposed else factors
                return np.asarray(lu.solver(b * units, transposed) / units)

            self.lu = lu._replace(
                solver=solver, rows=lu.rows / factors, columns=lu.columns * factors
            )

    def _survey(self, reach: float) -> None:
        """Set the scale and the noise from two solves."""
        p, lu, w = self.p, self.lu, np.asarray(self.shift)
        signs = np.sign(random_columns(p.k, 1))
        x = lu.solve(signs / lu.rows)
        sizes = p.apply_moduli(w, x)
        # One solve has turned x towards the nearest mode, which each term then maps to itself.
        images = np.hstack([signs * sizes, *(multiply(a, x) for _, a in self.terms)])
        growth = abs(lu.solve(images) / lu.columns).max(axis=0) / abs(x / lu.columns).max()
        powers = np.array([i for i, _ in self.terms])
        distance = (growth[1:] ** (-1 / powers)).min(initial=np.inf)
        # How much rounding P(shift) changes the largest eigenvalue, as a share of it.
        self.noise = float(EPS * growth[0])
        extent = reach * distance if 0 < distance < np.inf else 0
        self.scale = float(abs(self.shift) + extent) or 1.0

    def rescale(self, extent: float, slack: float) -> bool:
        """Fit the scale to values that reach so far from the shift, if it is off by over `slack`.

        The blocks of an eigenvector then have like sizes. It says whether a basis must start again.
        """
        scale = abs(self.shift) + extent
        is_off = 0 < scale < np.inf and max(scale / self.scale, self.scale / scale) > slack
        if not is_off or self.p.d == 1 or self._rescalings == _MOST_RESCALINGS:
            return False
        self.scale, self._rescalings = scale, self._rescalings + 1
        return True

    def apply(self, z: Array, transposed: bool) -> Array:
        """For columns z. The transposed polynomial's vectors are the conjugate left ones."""
        lu, d, point = self.lu, self.p.d, self.shift / self.scale
        before, after = (lu.rows, lu.columns) if transposed else (lu.columns, lu.rows)
        self.columns += z.shape[1]
        sums = np.array(z, order="C").reshape(d, self.p.k, -1)
        for i in range(1, d if point else 0):
            sums[i] += point * sums[i - 1]
        total = np.zeros_like(sums[0])
        for i, a in self.terms:
            x = np.power(self.scale, i) * before * sums[i - 1]
            product = multiply(a, x, transposed)
            self.gains[i] = norm(product) / (norm(x) or np.inf)
            total -= product
        image = np.empty(z.shape, self.dtype, "F")
        term = image[: self.p.k] = lu.solve_balanced(after * total, transposed)
        for i in range(1, d):
            term = point * term
            image[i * self.p.k : (i + 1) * self.p.k] = term + sums[i - 1]
        return image

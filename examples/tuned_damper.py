"""Tuning a damper by gradients, with the eigenvalues as a differentiable function in PyTorch."""

import matplotlib.pyplot as plt
import numpy as np
import torch

import corechase

MASS = 0.05  # of the damper, on a structure whose mass and stiffness are 1


class Polyeigvals(torch.autograd.Function):
    """Of real coefficients with shape (d + 1, k, k), whose eigenvalues are simple and finite."""

    @staticmethod
    def forward(context, coefficients):
        context.result = corechase.polyeig(coefficients.detach().numpy(), left=True)
        context.terms = len(coefficients)
        return torch.tensor(context.result.eigenvalues)

    @staticmethod
    def backward(context, gradient):
        # A change D of the coefficient of wⁱ moves w by -wⁱ yᴴDx / slope.
        r, powers = context.result, np.arange(context.terms)[:, None]
        weights = -gradient.resolve_conj().numpy().conj() * r.eigenvalues**powers / r.slope
        rates = np.einsum("in,rn,cn->irc", weights, r.left_eigenvectors.conj(), r.eigenvectors)
        return torch.tensor(rates.real)


def coefficients(logarithms):
    spring, dashpot = logarithms.exp()
    link, ground = torch.tensor([[1.0, -1], [-1, 1]]), torch.tensor([[1.0, 0], [0, 0]])
    masses = torch.diag(torch.tensor([1, MASS]))
    return torch.stack([ground + spring * link, dashpot * link, masses])


def decay_time(logarithms):
    """The sum over the modes, which stays smooth where two of them change places."""
    return -(1 / Polyeigvals.apply(coefficients(logarithms)).real).sum()


torch.set_default_dtype(torch.float64)
logarithms = torch.tensor([0.03, 0.003]).log().requires_grad_()
assert torch.autograd.gradcheck(decay_time, logarithms)

optimiser, path = torch.optim.Adam([logarithms], lr=0.02), []
for _ in range(400):
    optimiser.zero_grad()
    decay_time(logarithms).backward()
    optimiser.step()
    path.append(corechase.polyeigvals(coefficients(logarithms).detach().numpy()))

# No damper makes the slowest mode decay faster than the one that joins both modes.
decay, best = -path[-1].real.max(), np.sqrt(MASS / (1 + MASS)) / 2
spring, dashpot = logarithms.exp().tolist()
print(f"spring {spring:.4f}, dashpot {dashpot:.4f}: decay rate {decay:.3f} of at most {best:.3f}")
assert 0.8 * best < decay <= best

upper = np.array([w[w.imag > 0] for w in path])
plt.scatter(upper.real, upper.imag, 8, np.indices(upper.shape)[0])
plt.colorbar(label="step")
plt.gca().set(xlabel="real part", ylabel="imaginary part", title="The two modes while tuning")
plt.savefig("tuned_damper.png")

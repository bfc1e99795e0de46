"""The probability of a box under a correlated normal, and its gradient, by the GHK method.

With `x = L z`, each bound on `x[k]` is one on `z[k]`, given the earlier `z`. Drawing each `z[k]`
from a normal truncated to its window keeps every point inside the box. The mean product of the
windows' masses is the probability (Geweke, Hajivassiliou and Keane), and is smooth in `L`.
"""

import math

import torch

import xsample as xs


def box_probability(factor, low, high):
    def window(*z):
        k = len(z)
        shift = sum(factor[k, j] * earlier for j, earlier in enumerate(z))
        return (low[k] - shift) / factor[k, k], (high[k] - shift) / factor[k, k]

    inside = xs.Joint([lambda *z: xs.Truncated(xs.Normal(), *window(*z))] * len(factor))
    z = inside.sample(4096, rng=0, method="sobol")
    # The ratio of the two densities is the product of the masses.
    return (xs.Normal().logpdf(z).sum(-1) - inside.logpdf(z)).exp().mean()


rho = torch.tensor([0.6, -0.3, 0.2], dtype=torch.float64, requires_grad=True)
upper = rho.new_zeros(3, 3).index_put(tuple(torch.triu_indices(3, 3, 1)), rho)
factor = torch.linalg.cholesky(torch.eye(3) + upper + upper.T)

found = box_probability(factor, low=[0.0] * 3, high=[10.0] * 3)
# The box is the positive orthant but for 1e-23, and Sheppard's formula gives that.
exact = 1 / 8 + rho.asin().sum() / (4 * math.pi)
(slopes,), (exact_slopes,) = torch.autograd.grad(found, rho), torch.autograd.grad(exact, rho)

print(f"probability {found.item():.6f}, exactly {exact.item():.6f}")
print(f"gradient {slopes.cpu().numpy().round(5)}, exactly {exact_slopes.cpu().numpy().round(5)}")
assert abs(found - exact) < 2e-5 and (slopes - exact_slopes).abs().max() < 2e-4

"""Fit a gamma posterior by variational inference, with gradients that pass through the draws.

Counts are Poisson with an unknown rate, whose prior is a gamma law. The exact posterior is then a
gamma law too, so the fit can be checked.
"""

import torch

import xsample as xs

counts = torch.tensor([3.0, 1.0, 4.0, 1.0, 5.0, 2.0], dtype=torch.float64)
prior = xs.Gamma(2.0, rate=1.0)
exact = xs.Gamma(prior.concentration + counts.sum().item(), rate=prior.rate + len(counts))


def guide(logs):
    """The approximate posterior, from the logs of its concentration and its mean."""
    concentration, mean = logs.exp()
    return xs.Gamma(concentration, rate=concentration / mean)


def negative_elbo(logs, key):
    rate = guide(logs).sample(64, rng=key)
    log_joint = prior.logpdf(rate) + counts.sum() * rate.log() - len(counts) * rate
    # With the guide's own density held still, the noise vanishes at the optimum (Roeder, Wu and
    # Duvenaud, 2017). The whole gradient then comes through the draws.
    return (guide(logs.detach()).logpdf(rate) - log_joint).mean()


logs = torch.zeros(2, dtype=torch.float64, requires_grad=True)
for key in xs.Key(0).split(120):
    (gradient,) = torch.autograd.grad(negative_elbo(logs, key), logs)
    # A natural gradient step: the information in the log of the mean is the concentration.
    information = torch.stack([torch.tensor(0.5), guide(logs.detach()).concentration])
    with torch.no_grad():
        logs -= 0.1 * (gradient / information).clamp(-3, 3)

fit = guide(logs.detach())
print(f"fitted  concentration {fit.concentration:.3f}, rate {fit.rate:.3f}")
print(f"exact   concentration {exact.concentration:.3f}, rate {exact.rate:.3f}")
assert abs(fit.concentration / exact.concentration - 1) < 0.01
assert abs(fit.rate / exact.rate - 1) < 0.01

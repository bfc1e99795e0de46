"""A variational autoencoder whose latent is a gamma draw, with the KL term in closed form.

Each observation is six Poisson counts that share one hidden intensity. The decoder must learn how
the intensity is shared out, and the encoder how to read it back.
"""

import torch

import xsample as xs

torch.manual_seed(0)
prior = xs.Gamma(2.0, rate=2.0)
true_loadings = torch.tensor([1.0, 2.0, 3.0, 4.0, 6.0, 8.0])
intensities = prior.sample((512, 1), rng=0, backend="torch")
counts = xs.Poisson(intensities * true_loadings).sample(rng=1).float()

encoder = torch.nn.Sequential(torch.nn.Linear(1, 16), torch.nn.Tanh(), torch.nn.Linear(16, 2))
log_loadings = torch.zeros(6, requires_grad=True)


def encode(counts):
    size = counts.mean(-1, keepdim=True).log1p() - 1.5
    concentration, mean = encoder(size).exp().split(1, -1)
    return xs.Gamma(concentration, rate=concentration / mean)


optimizer = torch.optim.Adam([*encoder.parameters(), log_loadings], lr=0.05, betas=(0.9, 0.95))
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 250)
for key in xs.Key(2).split(250):
    posterior = encode(counts)
    likelihood = xs.Poisson(posterior.sample(rng=key) * log_loadings.exp())
    loss = xs.kl_divergence(posterior, prior).sum() - likelihood.logpmf(counts).sum()
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
    schedule.step()

with torch.no_grad():
    loadings = log_loadings.exp()
    # The gamma is conjugate to the Poisson, so the encoder's target is known.
    exact = xs.Gamma(2 + counts.sum(-1, keepdim=True), rate=2 + loadings.sum())
    gap = xs.kl_divergence(encode(counts), exact).mean()
print(f"loadings {loadings.cpu().numpy().round(2)}; {gap:.3f} nats from the exact posterior")
assert torch.allclose(loadings, true_loadings, rtol=0.15) and gap < 0.05

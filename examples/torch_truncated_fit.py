"""Recover a truncated normal, its lower bound included, in a torch training loop.

The likelihood has no useful gradient in a bound. Reparameterized draws do.
"""

import torch

import xsample as xs

LOC, SCALE, LOW = 1.0, 0.8, 0.25
torch.manual_seed(0)
data = xs.Truncated(xs.Normal(LOC, SCALE), LOW).sample(8000, backend="torch").sort().values

loc, log_scale, low = (torch.tensor(value, requires_grad=True) for value in (2.0, -1.0, 1.5))
optimizer = torch.optim.Adam([loc, log_scale, low], lr=0.05)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 400)
for _ in range(400):
    draws = xs.Truncated(xs.Normal(loc, log_scale.exp()), low).sample(len(data))
    loss = (draws.sort().values - data).square().mean()
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
    schedule.step()

found = {"loc": loc.item(), "scale": log_scale.exp().item(), "low": low.item()}
for (name, value), true in zip(found.items(), (LOC, SCALE, LOW), strict=True):
    print(f"{name} {value:.3f} (true {true})")
    assert abs(value - true) < 0.07

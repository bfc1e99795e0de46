"""Learn the parameters of a density that has no closed-form normaliser, through its draws.

The model is a tilted double well, `exp(-depth * (x**2 - 1)**2 + tilt * x)`. The loss is the squared
Wasserstein distance between its draws and the data, which in one dimension pairs them in order.
"""

import torch

import xsample as xs


def log_density(x, depth, tilt):
    return -depth * (x * x - 1) ** 2 + tilt * x


truth = (2.0, 0.5)
data = xs.from_logpdf(log_density, args=truth).sample(2000, rng=0, backend="torch", method="sobol")
data = data.sort().values

log_depth = torch.nn.Parameter(torch.tensor(0.0))
tilt = torch.nn.Parameter(torch.tensor(0.0))
# Built once: the model follows the parameters that its function closes over.
model = xs.from_logpdf(lambda x: log_density(x, log_depth.exp(), tilt))
optimiser = torch.optim.Adam([log_depth, tilt], lr=0.2, betas=(0.5, 0.7))
schedule = torch.optim.lr_scheduler.ExponentialLR(optimiser, 0.92)

for step in range(40):
    draws = model.sample(len(data), rng=step + 1, method="stratified")
    loss = (draws.sort().values - data).square().mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    schedule.step()

found = (log_depth.exp().item(), tilt.item())
print(f"depth {found[0]:.2f} (true {truth[0]}), tilt {found[1]:.2f} (true {truth[1]})")
assert abs(found[0] - truth[0]) < 0.1 and abs(found[1] - truth[1]) < 0.03

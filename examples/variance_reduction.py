"""How much variance each design saves, on an expectation and on its gradient.

The expectation is the price of a call on the average of four yearly prices of a share. The gradient
is its slope in the volatility. Each is estimated from 1,024 paths, 200 times over.
"""

import numpy as np
import torch

import xsample as xs

PATHS, YEARS, REPEATS = 1024, 4, 200


def estimate(method: str, key: xs.Key) -> tuple[float, float]:
    volatility = torch.tensor(0.2, dtype=torch.float64, requires_grad=True)
    returns = xs.Normal(-(volatility**2) / 2, volatility)
    prices = returns.sample((PATHS, YEARS), rng=key, method=method).cumsum(1).exp()
    price = (prices.mean(1) - 1).clamp(min=0).mean()
    price.backward()
    return price.item(), volatility.grad.item()


methods = ("random", "antithetic", "stratified", "sobol")
runs = {m: np.array([estimate(m, key) for key in xs.Key(0).split(REPEATS)]) for m in methods}

print("method        price  variance saved    slope  variance saved")
for method, estimates in runs.items():
    mean, saved = estimates.mean(0), runs["random"].var(0) / estimates.var(0)
    print(f"{method:10} {mean[0]:8.5f} {saved[0]:14.1f}x {mean[1]:8.5f} {saved[1]:14.1f}x")
    # All are unbiased, so they agree within their standard errors.
    error = np.sqrt((estimates.var(0) + runs["sobol"].var(0)) / REPEATS)
    assert (abs(mean - runs["sobol"].mean(0)) < 4 * error).all()
    assert (saved >= {"random": 1, "antithetic": 1.05, "stratified": 2, "sobol": 20}[method]).all()

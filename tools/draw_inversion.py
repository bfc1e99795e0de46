"""Draws docs/inversion.png."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import xsample as xs
from xsample import plot

x = np.linspace(-4, 5, 200)
d = xs.Tabulated(x, np.exp(-2 * (x + 1.5) ** 2) + 0.6 * np.exp(-0.6 * (x - 1.8) ** 2))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
plot.inversion(d, ax=left, n=14, rng=5).set_title("Uniforms go across to the CDF, and down")
plot.histogram(d, d.sample(20_000, rng=0), ax=right).set_title("The draws follow the density")
for ax in (left, right):
    ax.spines[["top", "right"]].set_visible(False)
figure.savefig(Path(__file__).parent.parent / "docs" / "inversion.png", dpi=90)

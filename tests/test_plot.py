"""What the pictures show, read back from their artists."""

import sys

import numpy as np
import pytest
import torch
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import xsample as xs
from xsample import plot

from .targets import torch_operations


@pytest.fixture
def ax():
    return Figure().subplots()


def line(ax, label):
    (found,) = [artist for artist in ax.lines if artist.get_label() == label]
    return found.get_xydata().T


def bars(ax):
    """Their left edges, widths and heights."""
    return np.array([(b.get_x(), b.get_width(), b.get_height()) for b in ax.containers[0]]).T


def test_inversion_carries_each_uniform_to_its_draw(ax):
    assert plot.inversion(xs.Normal(1.0, 2.0), ax=ax, n=5) is ax
    x, p = line(ax, "CDF")
    np.testing.assert_allclose(p, stats.norm(1, 2).cdf(x))
    u, draws = line(ax, "uniforms")[1], line(ax, "draws")[0]
    np.testing.assert_allclose(draws, stats.norm(1, 2).ppf(u))
    corners = [path.get_xydata()[1] for path in ax.lines if len(path.get_xdata()) == 3]
    np.testing.assert_array_equal(corners, np.c_[draws, u])


def test_bars_match_the_density_even_when_a_heavy_tail_is_out_of_view(ax):
    d = xs.Cauchy()
    plot.histogram(d, d.sample(2**14, rng=0, method="sobol"), ax=ax)
    left, width, height = bars(ax)
    assert 5 < -left[0] < 30
    expected = stats.cauchy.cdf(left + width) - stats.cauchy.cdf(left)
    np.testing.assert_allclose(height * width, expected, atol=2 / 2**14)
    x, density = line(ax, "pdf")
    np.testing.assert_allclose(density, stats.cauchy.pdf(x))


def test_draws_from_another_law_are_in_view(ax):
    plot.histogram(xs.Normal(), xs.Normal(50.0).sample(1000, rng=0), ax=ax)
    _, width, height = bars(ax)
    assert width @ height > 0.85


@pytest.mark.parametrize("n", [1, 50, 100_000])
def test_qq_keeps_both_tails(ax, n):
    draws = 2 * stats.norm.ppf((np.arange(n) + 0.5) / n)
    expected, found = line(plot.qq(xs.Normal(), draws[::-1], ax=ax), "draws")
    np.testing.assert_allclose(found, 2 * expected, atol=1e-9)
    assert len(found) <= 2000 and (found[0], found[-1]) == (draws[0], draws[-1])


@pytest.mark.parametrize("backend", ["jax", "torch", "dask"])
def test_any_backend_can_be_plotted(ax, backend):
    draws = xs.Normal().sample((10, 5), rng=0, backend=backend)
    found = line(plot.qq(xs.Normal(), draws, ax=ax), "draws")[1]
    np.testing.assert_allclose(found, np.sort(xs.Normal().sample(50, rng=0)), atol=1e-6)


def test_tensors_with_gradients_that_cannot_be_read_in_place(ax):
    d = xs.Normal(torch.tensor(3.0, requires_grad=True))
    with torch_operations(), pytest.MonkeyPatch.context() as patch:
        patch.setattr("xsample._backends.torch._library.on_host", lambda x: False)
        x, density = line(plot.histogram(d, d.sample(100), ax=ax), "pdf")
    np.testing.assert_allclose(density, stats.norm(3).pdf(x), rtol=1e-5)


def test_a_new_figure_is_made_and_renders(tmp_path):
    ax = plot.inversion(xs.Exponential())
    ax.figure.savefig(tmp_path / "picture.png")
    pyplot.close(ax.figure)
    assert pyplot.imread(tmp_path / "picture.png").std() > 0


def test_bad_input_is_refused(ax, monkeypatch):
    with pytest.raises(ValueError, match=r"not a batch of shape \(2,\)"):
        plot.inversion(xs.Normal([0, 1]), ax=ax)
    with pytest.raises(TypeError, match="xsample distribution"):
        plot.qq(stats.norm(), [0.0], ax=ax)
    with pytest.raises(ValueError, match="no draws"):
        plot.qq(xs.Normal(), [], ax=ax)
    with pytest.raises(ValueError, match="1 of 2 are not"):
        plot.histogram(xs.Normal(), [0.0, np.nan], ax=ax)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"xsample\[plot\]"):
        plot.inversion(xs.Normal())


def test_a_discrete_law_has_steps_and_masses(ax):
    d, law = xs.Binomial(6, 0.4), stats.binom(6, 0.4)
    plot.histogram(d, d.sample(4096, rng=0, method="sobol"), ax=ax)
    np.testing.assert_allclose(line(ax, "pmf"), [np.arange(7), law.pmf(np.arange(7))])
    left, width, height = bars(ax)
    np.testing.assert_allclose(height, law.pmf(np.round(left + width / 2)), atol=2 / 4096)
    ax.clear()
    x, p = line(plot.inversion(d, ax=ax), "CDF")
    np.testing.assert_allclose(p, law.cdf(x))
    assert set(range(7)) <= set(x) and ax.lines[0].get_drawstyle() == "steps-post"


def test_many_counts_are_binned_evenly(ax):
    d = xs.DiscreteUniform(0, 999)
    plot.histogram(d, np.arange(1000), ax=ax, bins=50)
    _, width, height = bars(ax)
    np.testing.assert_allclose([width, height], [[20] * 50, [1e-3] * 50])

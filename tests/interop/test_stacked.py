"""NumPyro adapters that JAX has stacked: in `scan`, `vmap` and `tree.map`, inside any wrapper."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from numpyro.contrib import funsor
from numpyro.contrib.control_flow import scan
from numpyro.distributions.batch_util import promote_batch_shape, vmap_over
from numpyro.infer.util import log_density
from scipy import special, stats

import xsample as xs
from xsample.interop import to_numpyro

STEPS = jnp.array([0.5, 1.0, 2.0])
WEIGHTS, FACTOR = jnp.array([0.2, 0.5, 0.3]), jnp.array([[1.0, 0.0], [0.5, 2.0]])
# Each of ours beside NumPyro's, from a positive number, and a value of both.
PAIRS = {
    "two ranks": (lambda t: xs.Normal(WEIGHTS, t), lambda t: nd.Normal(WEIGHTS, t), 1.0),
    "poisson": (xs.Poisson, nd.Poisson, 2),
    "categorical": (
        lambda t: xs.Categorical(logits=t * WEIGHTS),
        lambda t: nd.Categorical(logits=t * WEIGHTS),
        1,
    ),
    "truncated": (
        lambda t: xs.Truncated(xs.Normal(t * WEIGHTS), 0.0),
        lambda t: nd.TruncatedNormal(t * WEIGHTS, low=0.0),
        1.0,
    ),
    "mixture": (
        lambda t: xs.Mixture([xs.Normal(t), xs.Normal(-t)], [0.25, 0.75]),
        lambda t: nd.MixtureSameFamily(
            nd.Categorical(jnp.array([0.25, 0.75])), nd.Normal(jnp.array([t, -t]))
        ),
        1.0,
    ),
    "vector": (
        lambda t: xs.MultivariateNormal(t * jnp.ones(2), scale_tril=FACTOR),
        lambda t: nd.MultivariateNormal(t * jnp.ones(2), scale_tril=FACTOR),
        1.0,
    ),
    "joint": (
        lambda t: xs.Joint([xs.Normal(t), lambda x: xs.Normal(0 * x, WEIGHTS)]),
        lambda t: nd.Normal(jnp.array([t, 0]), jnp.stack([jnp.ones(3), WEIGHTS], 1)).to_event(1),
        1.0,
    ),
}
# All sizes are 3, so that axes which are paired wrongly give a wrong number, not an error.
WRAPPERS = {
    "bare": lambda d: d,
    "expanded": lambda d: d.expand_by((3,)),
    "expanded twice": lambda d: nd.ExpandedDistribution(d.expand_by((1,)), (3, 3, *d.batch_shape)),
    "masked": lambda d: d.expand((3, 3)).mask(WEIGHTS > 0.25),
    "masked first": lambda d: d.mask(jnp.array(True)).expand_by((3,)),
    "independent": lambda d: d.expand((3, 3)).to_event(1),
}
CASES = [
    *[("two ranks", wrapper) for wrapper in WRAPPERS],
    *[
        pytest.param(name, wrapper, marks=pytest.mark.slow)
        for name in PAIRS
        for wrapper in ("expanded", "masked")
        if name != "two ranks"
    ],
]


def stacked(make):
    return promote_batch_shape(jax.vmap(make)(STEPS))


@pytest.mark.parametrize(("name", "wrapper"), CASES)
def test_each_step_of_a_stack_is_numpyros_distribution(name, wrapper):
    (ours, theirs, value), wrap = PAIRS[name], WRAPPERS[wrapper]
    steps = [wrap(theirs(t)) for t in STEPS]
    d = stacked(lambda t: wrap(to_numpyro(ours(t))))
    assert (d.batch_shape, d.event_shape) == ((3, *steps[0].batch_shape), steps[0].event_shape)
    x = jnp.full(d.shape(), value)
    assert_allclose(d.log_prob(x), [step.log_prob(x[0]) for step in steps], 1e-5, 1e-6)


def test_a_stack_draws_each_element_apart_and_in_its_place():
    d = stacked(lambda t: to_numpyro(xs.Normal(100 * t)).expand((3,)))
    noise = d.sample(jax.random.key(0)) - 100 * STEPS[:, None]
    assert abs(noise).max() < 5 and len(np.unique(noise.round(3))) == 9


def test_the_batch_shape_follows_the_leaves():
    def make(t):
        return to_numpyro(xs.Normal(jnp.zeros(2), t), validate_args=True)

    for d in (
        jax.vmap(make)(STEPS),
        jax.lax.map(make, STEPS),
        jax.tree.map(lambda *leaves: jnp.stack(leaves), *map(make, STEPS)),
    ):
        assert d.batch_shape == (3, 2) and d.scale[:, 1].tolist() == STEPS.tolist()
        assert jax.tree.map(lambda x: x[1], d).batch_shape == (2,)
        assert jax.vmap(lambda step: jnp.zeros(step.batch_shape))(d).shape == (3, 2)
    d = jax.tree.map(jnp.asarray, to_numpyro(xs.Exponential(), validate_args=True))
    with pytest.warns(UserWarning, match="Out-of-support"):
        d.log_prob(-1.0)


def test_mapping_over_a_parameter_by_its_name():
    d = to_numpyro(xs.Normal(STEPS, 2.0))
    found = jax.vmap(lambda step: step.log_prob(1.0), (vmap_over(d, loc=0),))(d)
    assert_allclose(found, stats.norm(STEPS, 2).logpdf(1), 1e-6)


@pytest.mark.parametrize("size", [5, pytest.param(3, marks=pytest.mark.slow)])
def test_a_plate_inside_scan(size):
    z = np.arange(5.0)
    y = z[:, None] + np.linspace(-1, 1, size)

    def step(previous, observed):
        z = numpyro.sample("z", to_numpyro(xs.Normal(previous, 1.0)))
        with numpyro.plate("items", size):
            numpyro.sample("y", to_numpyro(xs.Normal(z, 1.0)), obs=observed)
        return z, None

    found = log_density(lambda: scan(step, 0.0, y), (), {}, {"z": jnp.asarray(z)})[0]
    true = stats.norm.logpdf(np.diff(z, prepend=0)).sum() + stats.norm.logpdf(y - z[:, None]).sum()
    assert found == pytest.approx(true, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["Categorical", "Bernoulli", "Binomial"])
def test_an_enumerated_hidden_markov_model(family):
    moves, locs = np.array([[0.7, 0.3], [0.2, 0.8]]), np.array([-1.0, 2.0])
    y = np.random.default_rng(0).normal(size=(5, 2, 3))  # steps, chains, sensors
    transition = {
        "Categorical": xs.Categorical,
        "Bernoulli": lambda row: xs.Bernoulli(row[..., 1]),
        "Binomial": lambda row: xs.Binomial(1, row[..., 1]),
    }[family]

    def step(state, observed):
        with numpyro.plate("chains", 2, dim=-2):
            state = numpyro.sample("state", to_numpyro(transition(jnp.asarray(moves)[state])))
            with numpyro.plate("sensors", 3, dim=-1):
                numpyro.sample("y", to_numpyro(xs.Normal(jnp.asarray(locs)[state])), obs=observed)
        return state, None

    forward = np.log(moves[0])
    for observed in y:
        forward = forward + stats.norm(locs).logpdf(observed[..., None]).sum(1)
        true, forward = forward, special.logsumexp(forward[..., None] + np.log(moves), 1)
    model = funsor.enum(funsor.config_enumerate(lambda: scan(step, 0, y)), -3)
    found = jax.jit(lambda: funsor.log_density(model, (), {}, {})[0])()
    assert found == pytest.approx(special.logsumexp(true, 1).sum(), rel=1e-5)

"""What torch, Pyro and NumPyro ask of a distribution, of an adapter beside their own class."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as nd
import pyro
import pyro.distributions as pd
import pytest
import torch
from numpy.testing import assert_allclose
from torch import distributions as td

import xsample as xs
from xsample._backends.jax import JAX
from xsample.interop import to_numpyro, to_pyro, to_torch

from ..strict_device import DEVICE, strict_device
from ..targets import never_fused

pytestmark = pytest.mark.filterwarnings("error:Ambiguous")
each_library = pytest.mark.parametrize(
    ("adapt", "own", "array"),
    [(to_pyro, pd, torch.tensor), pytest.param(to_numpyro, nd, jnp.array, marks=pytest.mark.slow)],
    ids=["pyro", "numpyro"],
)
CHANCES = [0.2, 0.5, 0.3]
COVARIANCE = [[2.0, 0.5, 0.0], [0.5, 1.0, 0.2], [0.0, 0.2, 3.0]]


@pytest.fixture(autouse=True)
def without_kernels():
    with never_fused():
        yield


def pairs(own, array):
    """Ours, the library's, and the attributes that they should share."""
    p, covariance = array(CHANCES), array(COVARIANCE)
    negative_binomial = getattr(own, "NegativeBinomialProbs", None) or own.NegativeBinomial
    return [
        (xs.Normal(p, 2.0), own.Normal(p, 2.0), "loc scale"),
        (xs.Gamma(p, rate=2.0), own.Gamma(p, 2.0), "concentration rate"),
        (xs.InverseGamma(p, scale=2.0), own.InverseGamma(p, 2.0), "concentration rate"),
        (xs.Beta(p, 2.0), own.Beta(p, 2.0), "concentration1 concentration0"),
        (xs.LogNormal(p, 2.0), own.LogNormal(p, 2.0), "loc scale"),
        (xs.Pareto(concentration=p), own.Pareto(1.0, p), "scale alpha"),
        (xs.Poisson(p), own.Poisson(p), "rate"),
        (xs.Bernoulli(p), own.Bernoulli(p), "probs logits"),
        (xs.Bernoulli(logits=p), own.Bernoulli(logits=p), "probs logits"),
        (xs.Geometric(p), own.Geometric(p), "probs logits"),
        (xs.Binomial(4, logits=p), own.Binomial(4, logits=p), "total_count probs logits"),
        (xs.NegativeBinomial(4.0, 1 - p), negative_binomial(4.0, p), "total_count probs"),
        (xs.Categorical(5 * p), own.Categorical(p), "probs logits"),
        (xs.Categorical(logits=p), own.Categorical(logits=p), "probs"),
        (xs.Dirichlet(p), own.Dirichlet(p), "concentration"),
        (
            xs.MultivariateNormal(p, covariance=covariance),
            own.MultivariateNormal(p, covariance),
            "loc covariance_matrix scale_tril precision_matrix",
        ),
    ]


@each_library
def test_parameters_have_the_librarys_names(adapt, own, array):
    for d, native, names in pairs(own, array):
        ours = adapt(d)
        for name in names.split():
            found, true = np.asarray(getattr(ours, name)), np.asarray(getattr(native, name))
            assert_allclose(found, np.broadcast_to(true, found.shape), 1e-5, 1e-6, err_msg=name)
        assert ours.has_enumerate_support == native.has_enumerate_support
        assert ours.support.is_discrete == native.support.is_discrete
        assert ours.has_rsample == (not native.support.is_discrete)
    assert not hasattr(adapt(xs.Poisson(1.0)), "probs")
    assert not hasattr(adapt(xs.Dirichlet([1, 2])), "scale_tril")


def test_expanding_expands_the_parameters():
    for d, native, names in pairs(pd, torch.tensor):
        ours, native = (x.expand((2, 3)) for x in (to_pyro(d), native))
        for name in names.split():
            assert getattr(ours, name).shape == getattr(native, name).shape, name


@each_library
def test_constraints_of_parameters(adapt, own, array):
    p, named = array(CHANCES), own.constraints
    for d, expected in [
        (xs.Normal(p), {"loc": named.real, "scale": named.positive}),
        (xs.Binomial(4, p), {"n": named.nonnegative_integer, "p": named.unit_interval}),
        (xs.Categorical(logits=p), {"logits": named.real_vector}),
        (xs.Truncated(xs.Normal(), p), {"low": named.real}),
        (
            xs.MultivariateNormal(p, scale_tril=np.eye(3)),
            {"loc": named.real_vector, "scale_tril": named.lower_cholesky},
        ),
    ]:
        assert adapt(d).arg_constraints == expected
    assert type(adapt(xs.Gamma(p))).arg_constraints["rate"] is named.positive
    for d, _, _ in pairs(own, array):
        ours = adapt(d)
        for name, constraint in ours.arg_constraints.items():
            assert constraint.check(getattr(ours, name)).all()
            assert constraint.check(getattr(ours, name)).shape == ours.batch_shape


@each_library
def test_a_class_infers_shapes_and_makes_its_like(adapt, own, array):
    for d, native, _ in pairs(own, array):
        ours = adapt(d)
        args = {name: getattr(ours, name) for name in ours.arg_constraints}
        shapes = type(ours).infer_shapes(**{name: (5, *x.shape) for name, x in args.items()})
        assert shapes == ((5, *native.batch_shape), native.event_shape)
        for again in (type(ours)(**args), pickle.loads(pickle.dumps(ours))):
            assert type(again) is type(ours) and again.shape() == native.shape()
    assert type(adapt(xs.Normal())).infer_shapes((2, 1), (3,)) == ((2, 3), ())
    assert type(adapt(xs.Categorical([1]))).infer_shapes(probs=(2, 3)) == ((2,), ())


def test_numpyro_reads_and_validates_the_arguments():
    p = jnp.array(CHANCES)
    ours, native = to_numpyro(xs.Gamma(p, rate=2 * p)), nd.Gamma(p, 2 * p)
    assert jax.tree.all(jax.tree.map(jnp.array_equal, ours.get_args(), native.get_args()))
    assert set(ours.reparametrized_params) == set(native.reparametrized_params)
    for d in (ours, native):
        d.validate_args()
        with pytest.raises(ValueError, match=r"concentration|rate"):
            jax.tree.map(jnp.negative, d).validate_args()
        with pytest.raises(RuntimeError):
            jax.jit(lambda d: d.validate_args())(d)


def test_constant_supports_are_the_librarys_own():
    def check(adapt, named, t):
        for d, support in [
            (xs.Poisson(t), named.nonnegative_integer),
            (xs.Geometric(logits=t), named.nonnegative_integer),
            (xs.NegativeBinomial(t, mean=t), named.nonnegative_integer),
            (xs.Truncated(xs.Poisson(t), 1), named.positive_integer),
            (xs.Mixture([xs.Bernoulli(t), xs.Poisson(t)], [t, t]), named.nonnegative_integer),
            (xs.Bernoulli(t), named.boolean),
            (xs.Beta(t, t), named.unit_interval),
        ]:
            assert adapt(d).support is support, d

    jax.eval_shape(lambda t: check(to_numpyro, nd.constraints, t), 0.5)
    check(to_torch, td.constraints, torch.tensor(0.5))
    assert to_torch(xs.Gamma(2.0)).support is td.Gamma.support


@each_library
def test_the_librarys_mixtures_take_adapters(adapt, own, array):
    p, x = array(CHANCES), array([0.0, 3.0])
    ours = own.MixtureSameFamily(adapt(xs.Categorical(5 * p)), adapt(xs.Poisson(9 * p)))
    native = own.MixtureSameFamily(own.Categorical(p), own.Poisson(9 * p))
    assert_allclose(ours.expand((2,)).log_prob(x), native.log_prob(x), 1e-5)
    assert_allclose([ours.mean, ours.variance], [native.mean, native.variance], 1e-5)
    inflated = own.ZeroInflatedDistribution(adapt(xs.Poisson(p[0])), gate=p[1])
    native = own.ZeroInflatedPoisson(rate=p[0], gate=p[1])
    assert_allclose(inflated.log_prob(x), native.log_prob(x), 1e-5)


def test_a_weight_of_zero_leaves_a_mixtures_gradient_finite():
    weights = torch.tensor([0.0, 1.0, 3.0], requires_grad=True)
    parts = td.Normal(torch.arange(3.0), 1.0)
    mixture = td.MixtureSameFamily(to_torch(xs.Categorical(weights)), parts)
    mixture.log_prob(torch.tensor(1.5)).backward()  # the last two parts are equally likely there
    assert_allclose(weights.grad, 0, atol=1e-6)
    assert mixture.expand((2,)).sample((5,)).shape == (5, 2)


@pytest.mark.parametrize("family", ["Categorical", "Bernoulli"])
def test_divergences_do_not_take_our_logits_for_torchs(family):
    a, b = torch.tensor([1.0, 2.0, 4.0]), torch.tensor([3.0, 0.0, 1.0])

    def forms(logits):
        d = getattr(xs, family)(logits=logits)
        return [getattr(own, family)(logits=logits) for own in (td, pd)] + [to_torch(d), to_pyro(d)]

    true = td.kl_divergence(forms(a)[0], forms(b)[0])
    for p in forms(a):
        for q in forms(b):
            assert_allclose(td.kl_divergence(p, q), true, 1e-5)


@pytest.mark.parametrize("family", ["Categorical", "Bernoulli"])
def test_pyros_marginals(family):
    odds = torch.tensor([0.3, 0.7] if family == "Categorical" else 0.7)

    def marginal(prior):
        def model():
            k = pyro.sample("k", prior, infer={"enumerate": "parallel"})
            pyro.sample("y", pd.Normal(2.0 * k, 1.0), obs=torch.tensor(0.5))

        elbo = pyro.infer.TraceEnum_ELBO(max_plate_nesting=0)
        return elbo.compute_marginals(model, lambda: None)["k"].probs

    ours, native = to_pyro(getattr(xs, family)(odds)), getattr(pd, family)(odds)
    torch.testing.assert_close(marginal(ours), marginal(native))


def test_members_compile():
    def best(logits):
        d = to_torch(xs.Categorical(logits=logits))
        return (
            d.probs,
            isinstance(d, td.Categorical),
            to_torch(xs.Normal(logits)).expand((2, 3)).loc,
        )

    logits = torch.tensor(CHANCES)
    probs, recognized, loc = torch.compile(best, fullgraph=True, backend="eager")(logits)
    assert recognized and torch.allclose(probs, logits.softmax(-1)) and loc.shape == (2, 3)


def finite_laws(p):
    """Each with the number of its values, from 0."""
    return [
        (xs.Categorical(p), 3),
        (xs.Bernoulli(p), 2),
        (xs.Binomial(4, logits=p), 5),
        (xs.BetaBinomial(4, p, p), 5),
        (xs.Truncated(xs.Poisson(p), high=3), 4),
        (xs.Mixture([xs.Bernoulli(p[0]), xs.Binomial(2, p[1]), xs.DiscreteUniform(2, 3)], p), 4),
    ]


def test_enumeration_on_a_torch_device():
    with strict_device() as traffic:
        p, n = torch.tensor(CHANCES).to(DEVICE), torch.tensor(4).to(DEVICE)
        found = [(to_pyro(d).enumerate_support(False), size) for d, size in finite_laws(p)]
        assert not to_pyro(xs.Poisson(p)).has_enumerate_support
        assert to_pyro(xs.Poisson(p)).support is td.constraints.nonnegative_integer
        assert not traffic.to_host
        found.append((to_pyro(xs.Binomial(n, p)).enumerate_support(False), 5))
        for values, size in found:
            assert values.device == DEVICE and values.flatten().tolist() == list(range(size))


def test_enumeration_on_a_jax_device(monkeypatch):
    monkeypatch.setattr(JAX, "to_host", lambda x: None)
    n = jnp.array(4)

    def check(p):
        for d, size in [*finite_laws(p), (xs.Binomial(n, p), 5)]:
            assert to_numpyro(d).has_enumerate_support
            assert len(to_numpyro(d).enumerate_support()) == size

    jax.eval_shape(check, jnp.array(CHANCES))
    assert not to_numpyro(xs.Binomial(jnp.array([4, 5]), 0.5)).has_enumerate_support

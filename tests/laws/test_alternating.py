"""The boundary value problem for two 1-limited queues."""

import numpy as np
import pytest

import mcpoll as mp
from mcpoll.laws.two_queues import alternating
from mcpoll.solvers.conformal import midpoints, theodorsen

from .. import reference

ONE = mp.Limited(k=1)
EXP = mp.Exponential(mean=0.5)
SWITCH = (0.05, mp.Exponential(mean=0.2))


def build(rates, services=(EXP, EXP), switchovers=SWITCH, discipline=ONE):
    queues = [mp.Queue(rate=r, service=b, discipline=discipline) for r, b in zip(rates, services, strict=True)]
    return mp.Model(queues=queues, routing=mp.Cyclic(switchover=list(switchovers)))


@pytest.mark.parametrize("row", reference.cases("groenendijk1990_ch6"))
def test_reference(row):
    result = alternating(mp.Model.from_dict(row["model"]))
    np.testing.assert_allclose(result.mean_wait, row["reference"]["mean_wait"], rtol=1e-6)


@pytest.mark.parametrize("rates", [(0.6, 0.25), (0.25, 0.6), (0.45, 0.45), (0.45, 0.45001), (0.02, 0.001)])
@pytest.mark.parametrize(
    "services",
    [
        (mp.Erlang(mean=0.6, k=3), mp.Hyperexponential(mean=0.3, scv=3)),
        (0.7, mp.Uniform(low=0.1, high=0.5)),
        (mp.Lognormal(mean=0.3, scv=0.3), mp.Gamma(mean=0.5, scv=1.5)),
    ],
)
def test_against_the_chain(rates, services):
    model = build(rates, services)
    result, chain = alternating(model), mp.solve(model, "chain", tol=1e-9)
    assert result.error < 1e-8
    assert (abs(result.mean_wait / chain.mean_wait - 1) <= result.error + chain.error).all()
    np.testing.assert_allclose(result.mean_wait, chain.mean_wait, rtol=1e-6)
    np.testing.assert_allclose(result.p_system_empty_at_poll, chain.p_system_empty_at_poll, rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1, 3600])
@pytest.mark.parametrize("rate", [1e-4, 0.3, 0.62])
def test_error_covers_the_symmetric_closed_form(rate, unit):
    b, s = 0.5, 0.4
    service = mp.Exponential(mean=b * unit)
    result = alternating(build([rate / unit] * 2, [service] * 2, [s * unit / 2] * 2))
    exact = unit * (4 * rate * b**2 + s * (1 + rate * b)) / (2 * (1 - 2 * rate * b - rate * s))
    assert abs(result.mean_wait / exact - 1).max() <= result.error <= 1e-6


@pytest.mark.parametrize("discipline", [mp.GatedLimited(k=1), mp.Bernoulli(stay=0)])
def test_other_names_for_one_service(discipline):
    expected = alternating(build((0.6, 0.2))).mean_wait
    np.testing.assert_array_equal(alternating(build((0.6, 0.2), discipline=discipline)).mean_wait, expected)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (build((0.3, 0.2), discipline=mp.Limited(k=2)), "not take k-limited"),
        (build((0.3, 0.2), discipline=mp.SemiExhaustive()), "not take semi-exhaustive"),
        (build((0.3, 0.2), switchovers=(0, 0)), "positive switch-over"),
        (build((1.0, 0.1), (0.1, 5.0)), "remark 6.2"),
        (build((0.799999, 0.799999)), "converge"),
    ],
)
def test_refusals(model, reason):
    with pytest.raises(mp.UnsupportedError, match=f"^it .*{reason}"):
        alternating(model)


def test_theodorsen_maps_onto_a_shifted_circle():
    a, phi = 0.4, midpoints(128)
    log_radius, angle = theodorsen(np.log(a * np.cos(phi) + np.sqrt(1 - (a * np.sin(phi)) ** 2)))
    z = np.exp(1j * phi)
    np.testing.assert_allclose(np.exp(log_radius + 1j * angle), (1 - a**2) * z / (1 - a * z), atol=1e-13)

"""When a station passes the token on."""

import math

import numpy as np
import pytest
from scipy import stats

import mcpoll as mp
from mcpoll.rings import Ring, Station, curve, delays

LAP = 5e-9 * 20_000 + 10 / 10e6


def ten(release, bits=500, scv=0, **keys):
    return Ring([Station(200, bits, scv, count=10)], 20_000, 10e6, release=release, **keys)


def one_limited_wait(rate, mean, square):
    """That of ten equal queues with a constant switch-over."""
    return (10 * rate * square + LAP * (1 + rate * mean)) / (2 * (1 - 10 * rate * mean - rate * LAP))


@pytest.mark.parametrize(
    ("ring", "held"),
    [
        (ten("immediate"), 50e-6),
        (ten("header"), LAP),
        (ten("header", header_bits=24), LAP + 2.4e-6),
        (ten("header", holding_time=40e-6), LAP),
        (ten("frame"), 50e-6 + LAP),
    ],
)
def test_a_short_frame_holds_the_ring_but_its_delay_ends_with_its_last_bit(ring, held):
    result = delays(ring)
    assert result.mean == pytest.approx(one_limited_wait(200, held, held**2) + 50e-6, rel=1e-10)
    assert result.throughput == pytest.approx(1e6)
    assert curve(ring, 0.2).throughput[0] == pytest.approx(2e6)


def test_exponential_frames():
    beyond = 50e-6 * math.exp(-LAP / 50e-6)
    wait = one_limited_wait(200, LAP + beyond, LAP**2 + 2 * beyond * (LAP + 50e-6))
    assert delays(ten("header", scv=1)).mean == pytest.approx(wait + 50e-6, rel=1e-10)


@pytest.mark.parametrize("scv", [1e-3, 0.3, 0.9, 1, 4, 100])
@pytest.mark.parametrize("bits", [20, 1000, 1e6])
def test_the_moments_of_any_frame(scv, bits):
    frame, whole, header = (ten(r, bits, scv).model().queues[0].service for r in ("immediate", "frame", "header"))
    assert whole.mean == pytest.approx(frame.mean + LAP, rel=1e-9)
    assert whole.moment(2) == pytest.approx(frame.moment(2) + 2 * LAP * frame.mean + LAP**2, rel=1e-9)
    if scv <= 1:
        below, above = stats.gamma(1 / scv, scale=frame.mean * scv), stats.gamma(1 / scv + 1, scale=frame.mean * scv)
        assert header.mean == pytest.approx(LAP * below.cdf(LAP) + frame.mean * above.sf(LAP), rel=1e-9)


def test_a_frame_that_is_longer_than_the_way_round_never_waits_for_its_header():
    assert ten("header", 2000, holding_time=None).model() == ten("immediate", 2000, holding_time=None).model()


def test_a_message_in_packets():
    ring = ten("frame", 1000, packet_bits=500).scaled(0.5)
    expected = mp.simulate(ring.model(), 200_000).batch_sojourn(0).mean() - LAP
    np.testing.assert_allclose(delays(ring, tol=0.02).mean, expected, rtol=0.05)


@pytest.mark.parametrize("release", ["header", "frame"])
def test_a_simulated_release_agrees_with_one_that_is_part_of_the_service(release):
    folded, plain = ten(release, scv=1).model(), ten("immediate", scv=1).model()
    key = {"after_start" if release == "header" else "after_end": LAP}
    solution = mp.simulate(plain.replace(queues=[queue.replace(release=key) for queue in plain.queues]))
    assert solution.overall_wait == pytest.approx(mp.laws.symmetric_wait(folded), rel=0.01)


def test_only_the_last_frame_of_a_visit_comes_round():
    """One exhaustive station has a vacation of 2 laps after a busy period, and then of 1 lap until it has a frame."""
    rate, frame, lap = 8000, 50e-6, 5e-9 * 20_000 + 1 / 10e6
    ring = Ring([Station(rate, 500, 0)], 20_000, 10e6, holding_time=None, release="frame")
    short = math.exp(-2 * rate * lap) / -math.expm1(-rate * lap)  # their mean number after each long one
    wait = rate * frame**2 / (2 * (1 - rate * frame)) + lap * (4 + short) / (2 * (2 + short))
    assert delays(ring, tol=0.003).mean == pytest.approx(wait + frame, rel=0.006)
    with pytest.raises(mp.UnsupportedError, match="release"):
        delays(ring, "chain")


def test_a_release_counts_in_the_stability_limit_and_needs_a_move():
    model = mp.Model([mp.Queue(0.1, 1, "2-limited", release={"after_start": 3})], mp.Cyclic(1))
    assert mp.stability(model).max_scale == pytest.approx(2 / (2 + 2 + 1) / 0.1)
    with pytest.raises(mp.ModelError, match=r"queues\[0\].release: cannot be combined with a server that rests"):
        model.replace(idle="stay")


def test_the_timed_token_may_carry_its_lateness():
    assert ten("immediate", rotation_time=0.01, carry=True).model().queues[0].discipline == mp.TimedToken(0.01, 0, True)

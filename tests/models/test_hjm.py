"""Swaptions and bond options."""

import math
import pickle

import numpy as np
import pytest

import fewpaths as fp
import oracles
from helpers import assert_covers, one
from reference import BASE, CALL, HJM_ROWS, label, swaption

HYBRID = fp.MonteCarlo(control="hybrid", romberg=True)
TIMES = np.arange(1.0, 41)
BUMPY = fp.Curve(times=TIMES, zero_rates=0.03 + 0.01 * np.sin(2 * TIMES) / TIMES)


def discount(time):
    return math.exp(-np.interp(time, [0, *TIMES], [0, *(TIMES * BUMPY.zero_rates)]))


@pytest.mark.parametrize("row", HJM_ROWS, ids=label)
def test_table_and_parity(row):
    receiver = one(*swaption(row), fp.Expansion())["price"]
    assert receiver == pytest.approx(row["ae"], abs=1e-10)
    bonds = [math.exp(-0.03 * time - 0.002 * time**2) for time in range(5, 11)]
    swap = row["fixed_rate"] * sum(bonds[1:]) + bonds[-1] - bonds[0]
    assert receiver - one(*swaption(row, "payer"), fp.Expansion())["price"] == pytest.approx(
        swap, abs=1e-10
    )


@pytest.mark.parametrize(
    ("level", "fixed_rate", "stored"),
    # The last is a put on one bond, by Black's formula.
    [(0.01, 0.01, 0.00973858), (0.01, 0.03, 0.00331502), (-0.005, 0, 0.00891727)],
)
def test_gaussian_rates(level, fixed_rate, stored):
    model = fp.HJM(curve=level, vols=["0.01*exp(-0.03*(u - t))"])
    payer = fp.Swaption(fixed_rate=fixed_rate, maturity=10, tenor=1, frequency=2, kind="payer")
    flows = [10.5, 11], [fixed_rate / 2, 1 + fixed_rate / 2]
    truth = oracles.hull_white_bond_option(
        lambda t: math.exp(-level * t), 0.01, 0.03, 10, *flows, 1, "put"
    )
    assert truth == pytest.approx(stored, abs=1e-8)
    assert_covers(one(model, payer, HYBRID), truth)


@pytest.mark.parametrize("decay", [0.02, 0.5, 8])
def test_a_long_bond_on_a_bumpy_curve_with_any_decay(decay):
    sigma = 0.01 * (1 + decay)
    model = fp.HJM(curve=BUMPY, vols="s*exp(-k*(u - t))", params={"s": sigma, "k": decay})
    terms = {
        "times": np.arange(2.25, 32.1, 0.25),
        "cashflows": [0.0075] * 119 + [1.0075],
        "strike": 1,
    }
    truth = oracles.hull_white_bond_option(discount, sigma, decay, 2, **terms, kind="call")
    assert_covers(one(model, fp.BondOption(maturity=2, **terms), atol=0), truth)


@pytest.mark.parametrize("curve", [BUMPY, "0.02 + 0.04*(u > 7.3) + 0.03*exp(-4*(u - 15)**2)"])
def test_volatility_that_follows_a_rough_curve(curve):
    """At first order the deviation of the bond is a plain integral of the volatility."""
    model = fp.HJM(curve=curve, vols=["0.05*sqrt(f)"])
    u = 2 + (np.arange(300_000) + 0.5) / 10_000
    rates = model._forward(u)
    zero = math.exp(-rates.sum() / 10_000)
    deviation = zero * math.sqrt(2) * 0.05 * np.sqrt(rates).sum() / 10_000
    option = fp.BondOption(times=[32], cashflows=[1], strike=zero, maturity=2)
    expected = (
        (discount(2) if curve is BUMPY else math.exp(-0.04)) * deviation / math.sqrt(2 * math.pi)
    )
    row = one(model, option, fp.Expansion(order=1))
    assert row["price"] == pytest.approx(expected, rel=1e-7)


def test_fewer_maturities_count_as_bias():
    model, contract = swaption(HJM_ROWS[17])
    loose, tight = (model._pose(contract, accuracy) for accuracy in (1e-3, 1e-7))
    assert len(loose.model.part.values) < len(tight.model.part.values)
    assert 0 < loose.bias <= one(model, contract, HYBRID, rtol=1e-2)["bias"]


def test_expiry_today_and_pickle():
    model = fp.HJM(curve=BUMPY, vols=["0.2*f"])
    today = fp.BondOption(times=[1.5, 3], cashflows=[1, 2], strike=1, maturity=0)
    call = pickle.loads(pickle.dumps((model, today, fp.Expansion())))
    assert hash(call) == hash((model, today, fp.Expansion()))
    for method in (call[2], None):
        assert one(*call[:2], method)["price"] == pytest.approx(discount(1.5) + 2 * discount(3) - 1)


def test_refusals():
    model, contract = swaption(HJM_ROWS[0])
    with pytest.raises(ValueError, match="HJM prices BondOption and Swaption, not European"):
        fp.price(model, CALL)
    with pytest.raises(ValueError, match="Swaption needs a model of the yield curve"):
        fp.price(BASE, contract)
    with pytest.raises(ValueError, match=r"gives 2\.5 payments"):
        fp.Swaption(fixed_rate=0.03, maturity=1, tenor=2.5)
    with pytest.raises(ValueError, match="times must lie after maturity=2, got 1"):
        fp.BondOption(times=[1, 3], cashflows=[1, 1], strike=1, maturity=2)
    with pytest.raises(ValueError, match=r"vols, line 1, column 3: 'x' is not defined"):
        fp.HJM(curve=0.01, vols=["f*x"])

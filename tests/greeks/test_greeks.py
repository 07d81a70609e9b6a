"""Greeks by every route, against closed forms, the paper's tables and differences of prices."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.special import ndtr

import fewpaths as fp
import oracles
from helpers import SCHEMES, assert_covers, assert_near, one
from reference import (
    ATTENDED,
    BASE,
    CALL,
    GREEK_ROWS,
    HJM_ROWS,
    greek_case,
    greek_variance_ratio,
    rainbow,
    swaption,
)

FIVE = ["delta", "gamma", "vega", "rho", "theta"]


def rows(*args, **options):
    return fp.greeks(*args, **options).to_dicts()


def table_value(row, method=None, **options):
    """The result for a row of the table, and what turns the paper's unit into ours."""
    model, contract = greek_case(row)
    if row["greek"] == "price":
        result = one(model, contract, method, **options)
        return result | {"value": result["price"]}, 1
    unit = row["spot"] ** (1 - row["gamma"]) if row["greek"] == "vega" else 1
    return rows(model, contract, row["greek"], method, **options)[0], unit


@pytest.mark.filterwarnings("ignore:row 0 broke")
def test_the_table_by_expansion():
    for row in GREEK_ROWS:
        result, unit = table_value(row, fp.Expansion())
        assert result["value"] / unit == pytest.approx(row["ae"], rel=1e-7, abs=1e-8), row


def test_the_table_by_default():
    distances = []
    for seed, row in enumerate(GREEK_ROWS):
        # A jump, or paths near zero, take far longer.
        rtol = 3e-2 if row["contract"] == "range_digital" else 5e-3 if row["sigma"] > 0.3 else 1e-3
        result, unit = table_value(row, seed=seed, rtol=rtol)
        assert result["converged"], row
        distances.append(
            (abs(result["value"] - unit * row["truth"]) - unit * row["truth_error"])
            / result["error"]
        )
    assert np.mean(np.array(distances) <= 1) >= 0.98
    assert max(distances) <= 3


@pytest.mark.parametrize("case", ATTENDED, ids=str)
def test_hybrid_attendants_cut_the_variance(case):
    assert greek_variance_ratio(*case) >= {"delta": 8, "vega": 28}[case[1]]


def black_scholes(contract, s=100, vol=0.25, r=0.05, q=0.02):
    """The five Greeks in closed form."""
    k, t, side = contract.strike, contract.maturity, 1 if contract.kind == "call" else -1
    w = vol * math.sqrt(t)
    d1 = (math.log(s / k) + (r - q) * t) / w + w / 2
    d2, bond = d1 - w, math.exp(-r * t)
    density = bond * math.exp(-d2 * d2 / 2) / math.sqrt(2 * math.pi)
    if isinstance(contract, fp.Digital):
        value, delta = bond * ndtr(side * d2), side * density / (s * w)
        gamma = -delta * d1 / (s * w)
    else:
        delta, gamma = side * math.exp(-q * t) * ndtr(side * d1), k * density / (s * s * w)
        value = s * delta - side * k * bond * ndtr(side * d2)
    theta = r * value - (r - q) * s * delta - vol**2 * s * s * gamma / 2
    return [delta, gamma, vol * t * s * s * gamma, t * (s * delta - value), theta]


MODEL = fp.BlackScholes(spot=100, vol=0.25, rate=0.05, dividend_yield=0.02)
VANILLAS = [
    kind(strike=strike, maturity=maturity, kind=side)
    for kind in (fp.European, fp.Digital)
    for side in ("call", "put")
    for strike, maturity in [(90, 2), (105, 0.5), (101, 0.003)]
]


@pytest.mark.parametrize("contract", VANILLAS, ids=repr)
def test_black_scholes_by_default(contract):
    for row, truth in zip(
        rows(MODEL, contract, FIVE, rtol=1e-5), black_scholes(contract), strict=True
    ):
        assert_covers(row, truth, key="value")


# The most that each standard error may be of its Greek: about a fifth over what it is. A digital's
# gamma is a second difference of a jump, and the theta of its put is close to 0.
NOISES = {
    VANILLAS[0]: [5e-4, 3.4e-3, 1.8e-3, 5e-4, 1.1e-3],
    VANILLAS[3]: [8e-4, 3.4e-3, 8e-4, 8e-4, 8e-4],
    VANILLAS[6]: [3.2e-3, 0.125, 5.3e-3, 7.5e-3, 0.03],
    VANILLAS[9]: [3.2e-3, 0.125, 5.3e-3, 2.4e-3, 0.18],
}


@pytest.mark.parametrize("contract", NOISES, ids=repr)
def test_black_scholes_by_plain_simulation(contract):
    method = fp.MonteCarlo(scheme=fp.NinomiyaVictoir(), steps=2, paths=4_000_000)
    for row, truth, noise in zip(
        rows(MODEL, contract, FIVE, method), black_scholes(contract), NOISES[contract], strict=True
    ):
        assert_near(row, truth, noise * abs(truth), key="value")
        smooth = isinstance(contract, fp.European) and row["greek"] in ("delta", "vega", "rho")
        assert row["method"].endswith("pathwise" if smooth else "differences")


@pytest.mark.parametrize("options", [{}, {"antithetic": "eav4"}, {"romberg": True}])
@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_a_pathwise_derivative_is_that_of_the_same_paths(scheme, options):
    model = fp.SDE(
        "dS = r*S*dt + v*S**b*dW1; dv = k*(0.5 - v)*dt + 0.1*v*dW2",
        initial={"S": 100, "v": 0.6},
        params={"r": 0.05, "b": 0.7, "k": 1},
        correlation=-0.4,
        rate="r",
    )
    payoff = fp.Payoff(
        "max(average(S) - S(0.5)*c, 0) + running_max(S)", maturity=1, fixings=4, params={"c": 0.9}
    )
    method = fp.MonteCarlo(scheme=scheme, steps=8, paths=1024, **options)
    for row in rows(model, payoff, ["d_S", "d_v", "d_r", "d_b", "d_k", "d_c"], method):
        name, prices = row["greek"][2:], []
        for move in (-1e-7, 1e-7):
            moved = [
                dataclasses.replace(
                    owner,
                    **{
                        field: {k: v + move * (k == name) for k, v in getattr(owner, field).items()}
                        for field in fields
                    },
                )
                for owner, fields in [(model, ("initial", "params")), (payoff, ("params",))]
            ]
            prices.append(one(*moved, method)["price"])
        assert row["method"].endswith("pathwise")
        assert row["value"] == pytest.approx((prices[1] - prices[0]) / 2e-7, rel=1e-5)


@pytest.mark.parametrize("control", ["hybrid", "newton"])
def test_controls_leave_a_greek_unbiased(control):
    method = fp.MonteCarlo(scheme=fp.NinomiyaVictoir(), steps=4, paths=400_000, control=control)
    truths = black_scholes(VANILLAS[0])
    for row, truth in zip(
        rows(MODEL, VANILLAS[0], ["delta", "vega", "rho"], method),
        [truths[0], *truths[2:4]],
        strict=True,
    ):
        assert_near(row, truth, 0.004 * truth, key="value")


def slope(function, step):
    return (8 * (function(step) - function(-step)) - (function(2 * step) - function(-2 * step))) / (
        12 * step
    )


@pytest.mark.parametrize("vol_of_vol", [0.3, 0.6])
def test_heston(vol_of_vol):
    model = fp.Heston(
        spot=100, v0=0.04, theta=0.05, kappa=1.5, vol_of_vol=vol_of_vol, correlation=-0.7, rate=0.05
    )

    def price(maturity=1, **changes):
        return oracles.heston_call(dataclasses.replace(model, **changes), 100, maturity)

    truths = {
        "delta": slope(lambda x: price(spot=100 + x), 0.1),
        "gamma": slope(lambda y: slope(lambda x: price(spot=100 + x + y), 0.2), 0.2),
        "vega": slope(lambda x: price(v0=(0.2 + x) ** 2), 1e-3),
        "theta": slope(lambda x: price(1 - x), 1e-3),
        "d_kappa": slope(lambda x: price(kappa=1.5 + x), 1e-3),
        "d_correlation": slope(lambda x: price(correlation=x - 0.7), 1e-3),
    }
    for row, truth in zip(rows(model, CALL, truths, rtol=3e-2), truths.values(), strict=True):
        assert_covers(row, truth, slack=1e-7, key="value")


def test_a_basket_has_a_row_for_each_asset():
    model, contract = rainbow("basket_7")
    frame = fp.greeks(model, contract, ["delta", "vega"])
    assert frame.columns[:6] == ["row", "contract", "greek", "asset", "value", "error"]
    assert frame["asset"].to_list() == [f"S{i}" for i in range(1, 8)] * 2
    swept = rows(
        model,
        contract,
        ["delta", "vega"],
        fp.MonteCarlo(scheme=fp.NinomiyaVictoir(), steps=1, paths=400_000),
    )
    for place, field in [(1, "spot"), (13, "vol")]:

        def price(move, place=place, field=field):
            moved = np.array(getattr(model, field)) + move * (np.arange(7) == place % 7)
            return one(dataclasses.replace(model, **{field: moved}), contract, rtol=2e-6)["price"]

        truth = slope(price, 0.04)
        assert_covers(frame.row(place, named=True), truth, slack=5e-6, key="value")
        assert_near(swept[place], truth, 4e-4, key="value")


@pytest.mark.parametrize(
    "method", [None, fp.MonteCarlo(scheme=fp.NinomiyaVictoir(), sampler=fp.Sobol())]
)
def test_a_gaussian_swaption(method):
    model = fp.HJM(curve="0.02", vols="s*exp(-0.1*(u - t))", params={"s": 0.01})
    contract = fp.Swaption(fixed_rate=0.02, maturity=2, tenor=3)

    def price(rate=0.02, sigma=0.01, today=0):
        times = np.array([3, 4, 5]) - today
        return oracles.hull_white_bond_option(
            lambda t: math.exp(-rate * t),
            sigma,
            0.1,
            2 - today,
            times,
            [0.02, 0.02, 1.02],
            1,
            "call",
        )

    truths = {
        "delta": slope(lambda x: price(rate=0.02 + x), 1e-4),
        "d_s": slope(lambda x: price(sigma=0.01 + x), 1e-4),
        "theta": slope(lambda x: price(today=x), 1e-3),
    }
    for row, truth in zip(
        rows(model, contract, truths, method, rtol=3e-3), truths.values(), strict=True
    ):
        assert_covers(row, truth, key="value")


def test_a_swaption_with_local_volatility_by_expansion():
    model, contract = swaption(HJM_ROWS[17])

    def price(move):
        return one(
            dataclasses.replace(model, curve=f"0.03 + 0.004*u + {move}"), contract, fp.Expansion()
        )["price"]

    delta, gamma = rows(model, contract, method=fp.Expansion())
    assert (delta["value"], gamma["greek"]) == (
        pytest.approx(slope(price, 1e-4), rel=1e-7),
        "gamma",
    )


def test_theta_of_an_average_is_the_passing_of_time():
    def price(today):
        asian = fp.Asian(
            strike=100, maturity=1 - today, elapsed=today, past_average=100 if today else None
        )
        return one(MODEL, asian, fp.Expansion())["price"]

    (row,) = rows(MODEL, fp.Asian(strike=100, maturity=1), "theta", fp.Expansion())
    assert row["value"] == pytest.approx(
        (4 * price(1e-4) - price(2e-4) - 3 * price(0)) / 2e-4, rel=1e-6
    )


def test_a_jump_inside_a_payoff_is_not_given_a_zero():
    model = fp.BlackScholes(spot=[100, 100], vol=0.2)
    payoff = fp.Payoff("(S1 > 100)*(S2 > 100)", maturity=1)
    truth = ndtr(-0.1) * math.exp(-0.005) / math.sqrt(2 * math.pi) / 20
    assert_covers(rows(model, payoff, "delta", rtol=1e-2)[0], truth, key="value")
    fixed = fp.MonteCarlo(scheme=fp.NinomiyaVictoir(), steps=1, paths=400_000)
    assert_near(rows(model, payoff, "delta", fixed)[1], truth, 0.02 * truth, key="value")


def test_a_greek_that_is_zero_stops():
    model = fp.CEV(spot=100, vol=0.3, beta=0.6)
    for row in rows(
        model, [fp.Payoff("S", maturity=1), fp.European(strike=1000, maturity=1)], ["gamma", "vega"]
    ):
        assert_covers(row, 0, slack=1e-12, key="value")


def test_expiry_today_and_the_edge_of_a_domain():
    assert [
        row["value"] for row in rows(BASE, fp.European(strike=90, maturity=0))
    ] == pytest.approx([1, 0, 0], abs=1e-9)
    with pytest.warns(RuntimeWarning, match="no such derivative"):
        assert not rows(BASE, fp.European(strike=100, maturity=0), "gamma")[0]["converged"]
    (row,) = rows(fp.BlackScholes(spot=100, vol=0), CALL, "vega")
    assert_covers(row, 100 / math.sqrt(2 * math.pi), key="value")


def test_refusals():
    with pytest.raises(ValueError, match="needs Gaussian noise"):
        fp.greeks(BASE, CALL, "gamma", fp.MonteCarlo(scheme=fp.Kusuoka(), steps=4, paths=100))
    with pytest.raises(
        ValueError, match="there are d_dividend_yield, d_rate, d_spot, d_strike, d_vol"
    ):
        fp.greeks(BASE, CALL, "d_kappa")
    with pytest.raises(ValueError, match="which must be one of"):
        fp.greeks(BASE, CALL, "vanna")
    with pytest.raises(ValueError, match="this SDE has no vega"):
        fp.greeks(fp.SDE("dX = dW", initial={"X": 0}), CALL, "vega")


def test_a_stencil_whose_own_check_passes_through_zero():
    model = fp.Heston(
        spot=100, v0=0.04, kappa=0.5, theta=0.04, vol_of_vol=1, correlation=-0.9, rate=0.02
    )

    def digital(vol, strike):
        moved = dataclasses.replace(model, v0=vol**2)
        low, high = (oracles.heston_call(moved, strike + h, 0.08) for h in (-0.005, 0.005))
        return (low - high) / 0.01

    for strike in (105.6, 105.7, 105.82):
        (row,) = rows(model, fp.Digital(strike=strike, maturity=0.08), "vega", rtol=1e-2)
        truth = (digital(0.2001, strike) - digital(0.1999, strike)) / 0.0002
        assert_covers(row, truth, 1e-4, key="value")

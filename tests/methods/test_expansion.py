"""The expansion against the papers' tables, and its order as the noise shrinks."""

import math

import numpy as np
import pytest

import fewpaths as fp
import oracles
from helpers import one
from reference import BASE, CALL, CEV_ROWS, LEVY_AREA, LEVY_CALL, cev, label

FIRST, SECOND = fp.Expansion(order=1), fp.Expansion()


def value(model, contract, method=SECOND):
    return one(model, contract, method)["price"]


@pytest.mark.parametrize("row", CEV_ROWS, ids=label)
def test_tables(row):
    assert value(*cev(row), FIRST) == pytest.approx(row["ae1"], abs=1e-9)
    assert value(*cev(row), SECOND) == pytest.approx(row["ae2"], abs=1e-9)


@pytest.mark.parametrize("row", CEV_ROWS[::6], ids=label)
def test_tables_through_text(row):
    names = [f"S{i}" for i in range(row.get("n_assets", 1))]
    model = fp.SDE(
        "\n".join(f"d{name} = r*{name}*dt + eps*{name}^g*dW{i}" for i, name in enumerate(names)),
        initial=dict.fromkeys(names, 100),
        params={
            "r": row["rate"],
            "g": row["gamma"],
            "eps": row["sigma"] * 100 ** (1 - row["gamma"]),
        },
        correlation=row.get("correlation"),
        rate="r",
    )
    underlying = f"({'+'.join(names)})/{len(names)}" if len(names) > 1 else "average(S0)"
    payoff = fp.Payoff(
        f"max({underlying} - K, 0)", maturity=row["maturity"], params={"K": row["strike"]}
    )
    assert value(model, payoff, FIRST) == pytest.approx(row["ae1"], abs=1e-9)
    assert value(model, payoff, SECOND) == pytest.approx(row["ae2"], abs=1e-9)


def assert_orders(error):
    """`error(method, epsilon)` falls as epsilon² at first order and as epsilon³ at second."""
    for method, order in [(FIRST, 2), (SECOND, 3)]:
        assert math.log2(abs(error(method, 0.01) / error(method, 0.005))) == pytest.approx(
            order, abs=0.1
        )


def test_order_on_heston():
    def error(method, epsilon):
        small = epsilon**2
        model = fp.Heston(
            spot=1,
            v0=small,
            theta=1.5 * small,
            kappa=1.5,
            vol_of_vol=4 * small,
            correlation=-0.7,
            rate=0.05,
        )
        strike = math.exp(0.05) + 0.6 * epsilon
        call = fp.European(strike=strike, maturity=1)
        return value(model, call, method) - oracles.heston_call(model, strike, 1)

    assert_orders(error)


@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
def test_order_with_a_nonlinear_drift(calculus):
    """The log of X is Gaussian."""

    def error(method, epsilon):
        model = fp.SDE(
            "dX = -2*X*log(X)*dt + e*X*dW",
            initial={"X": 2},
            params={"e": epsilon},
            calculus=calculus,
        )
        centre, variance = math.log(2) * math.exp(-2), epsilon**2 * -math.expm1(-4) / 4
        mean = centre + (epsilon**2 * math.expm1(-2) / 4 if calculus == "ito" else 0)
        strike = math.exp(centre) + 0.2 * epsilon
        truth = oracles.black(math.exp(mean + variance / 2), strike, math.sqrt(variance))
        return value(model, fp.European(strike=strike, maturity=1), method) - truth

    assert_orders(error)


def test_order_on_a_nonlinear_underlying_with_fixings():
    def error(method, epsilon):
        model = fp.BlackScholes(spot=[1, 1], vol=[epsilon, 2 * epsilon], correlation=0.3)
        strike = 1 - 0.7 * epsilon
        put = fp.Payoff(f"max({strike} - S1*S1(0.5)/S2(0.25), 0)", maturity=1)
        variance = epsilon**2 * (2.5 + 1 - 2 * 0.3 * 2 * 0.5)
        forward = math.exp(epsilon**2 * (-0.75 + 0.5) + variance / 2)
        return value(model, put, method) - oracles.black(
            forward, strike, math.sqrt(variance), "put"
        )

    assert_orders(error)


def test_order_of_a_digital_under_a_random_rate():
    def error(method, epsilon):
        model = fp.SDE("dr = e*dW", initial={"r": 0.03}, params={"e": epsilon}, rate="r")
        digital = fp.Digital(strike=0.03 + epsilon / 2, maturity=1)
        # Under the forward measure r(1) has mean r(0) - epsilon²/2.
        truth = math.exp(epsilon**2 / 6 - 0.03) * oracles.ndtr(-0.5 - epsilon / 2)
        return epsilon * (value(model, digital, method) - truth)

    assert_orders(error)


@pytest.mark.parametrize("text", ["where(t < 0.3, 0.1, 0.4)", "sqrt(t)", "exp(-200*t)"])
def test_rough_and_stiff_coefficients(text):
    model = fp.SDE(f"dX = -50*Y*dt + {text}*dW; dY = -50*Y*dt", initial={"X": 1, "Y": 1})
    variance = {"w": 0.003 + 0.112, "s": 0.5, "e": 1 / 400}[text[0]]
    expected = math.sqrt(variance / 2 / math.pi)
    assert value(model, fp.European(strike=0, maturity=1)) == pytest.approx(expected, rel=1e-8)


def test_no_drift_is_no_special_case():
    asian = fp.Asian(strike=100, maturity=1, fixings=12)
    for gap in (0, 1e-12):
        model = fp.BlackScholes(spot=100, vol=0.2, rate=0.05, dividend_yield=0.05 + gap)
        assert value(model, asian) == pytest.approx(4.65490, abs=5e-6)


def test_limiting_cases():
    still = fp.BlackScholes(spot=100, vol=0, rate=0.05, dividend_yield=0.02)
    assert value(still, fp.European(strike=102, maturity=1)) == pytest.approx(0.994466, abs=5e-7)
    assert value(still, fp.European(strike=102, maturity=1, kind="put")) == 0
    assert [value(BASE, fp.BestOf(strike=k, maturity=0)) for k in (110, 100, 90)] == [0, 0, 10]
    past = fp.Asian(strike=100, maturity=0.1, fixings=[], past_fixings=[100, 110, 120])
    assert value(BASE, past) == pytest.approx(9.950125, abs=5e-7)
    certain = fp.Asian(strike=50, maturity=1, elapsed=1, past_average=120)
    forward = (120 + 100 * math.expm1(0.05) / 0.05) / 2
    assert value(BASE, certain) == pytest.approx(math.exp(-0.05) * (forward - 50), rel=1e-12)
    row = one(BASE, CALL, SECOND)
    assert [row[key] for key in ("error", "std_error", "bias", "converged")] == [None] * 4


def test_the_density_prices_calls_and_digitals():
    terms = {"strike": 101, "maturity": 1, "elapsed": 0.5, "past_average": 97}
    x = np.linspace(101, 200, 20_001)
    density = fp.density(BASE, fp.Asian(**terms), x)["density"].to_numpy()
    call = math.exp(-0.05) * oracles.integrate.simpson((x - 101) * density, x=x)
    assert call == pytest.approx(value(BASE, fp.Asian(**terms)), rel=1e-9)
    x = np.linspace(90, 110, 2001)
    mass = oracles.integrate.simpson(fp.density(BASE, CALL, x)["density"].to_numpy(), x=x)
    assert math.exp(-0.05) * mass == pytest.approx(
        value(BASE, fp.RangeDigital(lower=90, upper=110, maturity=1))
    )
    with pytest.warns(RuntimeWarning, match="negative at x=40"):
        fp.density(BASE, CALL, [40, 100])


def test_a_value_below_intrinsic_is_returned_with_a_warning():
    model, forward = fp.CEV(spot=100, vol=0.3, beta=0.9, rate=0.05), 102.542192752048
    with pytest.warns(RuntimeWarning, match="row 0 broke a no-arbitrage bound"):
        price = value(model, fp.Asian(strike=0.6 * forward, maturity=1))
    assert price - math.exp(-0.05) * 0.4 * forward == pytest.approx(-0.04, abs=0.005)


TWINS = fp.BlackScholes(spot=[1, 1], vol=0.2, correlation=1)


@pytest.mark.parametrize("method", [SECOND, fp.MonteCarlo(control="hybrid")])
@pytest.mark.parametrize(
    ("model", "contract", "reason"),
    [
        (LEVY_AREA, LEVY_CALL, "no noise of first order"),
        (TWINS, fp.BestOf(strike=1, maturity=1), "one smooth underlying"),
        (BASE, fp.Payoff("running_max(S)", maturity=1), "one smooth underlying"),
    ],
)
def test_refusals(model, contract, reason, method):
    with pytest.raises(ValueError, match=reason):
        fp.price(model, contract, method)


def test_a_blow_up_is_reported_with_its_time():
    with pytest.raises(fp.NumericalError, match=r"X became NaN or infinite at time 0\.200"):
        fp.price(fp.SDE("dX = X**2*dt + dW", initial={"X": 5}), CALL, SECOND)


def test_threads_give_the_same_bits():
    contracts = [fp.Asian(strike=100, maturity=0.1 + i / 100) for i in range(200)]
    prices = [fp.price(BASE, contracts, SECOND, threads=n)["price"].to_list() for n in (1, 3)]
    assert prices[0] == prices[1] == sorted(prices[0])

"""Early exercise, against quadrature, closed forms and the bounds that any price must keep."""

import dataclasses
import json
import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import exercise_families
import exercise_oracles
import families
import fewpaths as fp
import oracles
from helpers import GAUSSIAN_SCHEMES, assert_covers, interrupt_after, one

CASES = json.loads((Path(__file__).parents[1] / "data" / "desk_exercise.json").read_text())
STOCK = fp.BlackScholes(spot=100, vol=0.25, rate=0.05)
PUT = {"strike": 100, "maturity": 1, "kind": "put"}
AMERICAN, QUARTERLY = fp.American(**PUT), fp.Bermudan(**PUT, exercise=4)
QUARTERS = [0.25, 0.5, 0.75, 1]
TRUTH, SLACK = exercise_oracles.price(STOCK, QUARTERLY)
DAY_72 = fp.Dividends(times=[72 / 365], cash=3)


def assert_brackets(row, truth, slack=0.0):
    assert_covers(row, truth, slack)
    assert row["lower"] - slack <= truth <= row["upper"] + slack
    assert row["upper"] - row["lower"] <= 2 * row["error"] + 1e-15 * abs(truth)


def assert_agree(row, other):
    assert_covers(row, other["price"], other["error"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_desks_cases(case):
    model, contract = (eval(case[key], {"fp": fp}) for key in ("model", "contract"))
    rtol = 3e-3 if case["name"] == "heston-american" else 1e-3
    assert_brackets(one(model, contract, rtol=rtol), case["truth"], case["truth_error"])


def test_the_bound_holds_on_a_seeded_sample():
    for family, size in zip(exercise_families.FAMILIES, (16, 6), strict=True):
        score = families.score(families.draw(family, 7919, size), 2e-3, 7919)
        assert (score.covered, score.converged) == (1, 1)


@pytest.mark.parametrize(
    ("market", "strike", "maturity", "truth", "slack"),
    [
        ({"vol": 0.2}, 100, 1, 7.965567, 5e-7),
        ({"vol": 0.03, "rate": -0.05}, 80, 3, 20, 0),
        ({"vol": 0.2, "rate": 0.05, "dividends": DAY_72}, 95, 73 / 365, 7.18682, 5e-6),
        ({"vol": 0, "rate": 0.05}, 90, 1, 100 - 90 * math.exp(-0.05), 0),
        ({"vol": 0.2}, 90, 0, 10, 0),
    ],
)
def test_calls_that_users_ask_about(market, strike, maturity, truth, slack):
    row = one(fp.BlackScholes(spot=100, **market), fp.American(strike=strike, maturity=maturity))
    assert_brackets(row, truth, slack)


def test_a_put_deep_in_the_money_is_exercised_today():
    deep = dataclasses.replace(STOCK, spot=60)
    row = one(deep, AMERICAN)
    assert (row["price"], row["error"] < 1e-8) == (40, True)
    assert fp.cashflows(deep, AMERICAN).select("time", "exercised", "value").row(0) == (0, 1, 40)
    assert fp.greeks(deep, AMERICAN, "delta")["value"][0] == pytest.approx(-1)


def test_a_put_far_out_of_the_money():
    far = fp.Bermudan(strike=45, maturity=1, kind="put", exercise=12)
    assert_brackets(one(STOCK, far), *exercise_oracles.price(STOCK, far))


def test_a_date_of_exercise_sees_the_spot_after_its_dividend():
    paying = dataclasses.replace(STOCK, dividends=fp.Dividends(times=[0.5, 1], cash=6))
    for contract in (
        fp.Bermudan(strike=90, maturity=1, exercise=2),
        fp.American(strike=90, maturity=1),
    ):
        assert_brackets(one(paying, contract), *exercise_oracles.price(paying, contract))


def test_maturity_is_always_a_date_and_order_does_not_matter():
    listed = fp.Bermudan(**PUT, exercise=[0.75, 0.25, 0.5, 0.25])
    assert one(STOCK, listed)["price"] == one(STOCK, QUARTERLY)["price"]


FLAT = fp.VolSurface(maturities=[1], strikes=[80, 100, 120], vols=[[0.25] * 3])
STILL = {"v0": 0.0625, "kappa": 1, "theta": 0.0625, "vol_of_vol": 0, "correlation": 0}
ALIKE = {
    "CEV": fp.CEV(spot=100, vol=0.25, beta=1, rate=0.05),
    "LocalVol": fp.LocalVol(spot=100, surface=FLAT, rate=0.05),
    "Heston": fp.Heston(spot=100, rate=0.05, **STILL),
    "Bates": fp.Bates(spot=100, rate=0.05, intensity=1, jump_mean=0, jump_vol=0, **STILL),
    "SDE": fp.SDE("dS = 0.05*S*dt + 0.15*S*dW1 + 0.2*S*dW2", initial={"S": 100}, rate=0.05),
}


@pytest.mark.parametrize("name", ALIKE)
def test_each_model_where_it_is_black_and_scholes(name):
    assert_brackets(one(ALIKE[name], QUARTERLY), TRUTH, SLACK + 4e-4 * (name == "LocalVol"))


def test_two_sources_of_jumps_are_one_of_their_sum():
    merton = fp.Merton(spot=100, vol=0.2, rate=0.05, intensity=1.5, jump_mean=-0.1, jump_vol=0.15)
    typed = fp.SDE(
        "dS = m*S*dt + 0.2*S*dW + S*dJ + S*dN",
        initial={"S": 100},
        params={"m": 0.05 - 1.5 * math.expm1(-0.1 + 0.15**2 / 2)},
        rate=0.05,
        jumps={
            "dJ": fp.Jumps(1, -0.1, 0.15, "lognormal"),
            "dN": fp.Jumps(0.5, -0.1, 0.15, "lognormal"),
        },
    )
    assert_brackets(one(typed, QUARTERLY, rtol=2e-3), *exercise_oracles.price(merton, QUARTERLY))


def test_an_american_call_under_jumps_is_the_european_one():
    merton = fp.Merton(spot=100, vol=0.2, rate=0.05, intensity=1, jump_mean=-0.3, jump_vol=0.4)
    assert_brackets(one(merton, fp.American(strike=100, maturity=1)), 20.139054, 5e-7)


def test_a_spread_is_an_option_on_the_ratio():
    """With the second asset as the unit, its yield is the rate."""
    pair = fp.BlackScholes(spot=[100, 100], vol=[0.15, 0.2], dividend_yield=[0, 0.05], rate=0.02)
    spread = fp.Spread(strike=0, maturity=1, kind="put", exercise=4)
    assert_brackets(one(pair, spread), TRUTH, SLACK)


@pytest.mark.parametrize(
    "contract",
    [
        fp.Basket(weights=[0.5, 0.5], **PUT, exercise=4),
        fp.BestOf(**PUT, exercise=4),
        fp.WorstOf(**PUT, exercise=4),
        fp.Payoff("max(100 - sqrt(S1*S2), 0)", maturity=1, exercise=4),
    ],
)
def test_twins_are_one_asset(contract):
    twins = fp.BlackScholes(spot=[100, 100], vol=0.25, rate=0.05, correlation=1)
    assert_brackets(one(twins, contract), TRUTH, SLACK)


def test_equal_dual_strikes_are_a_best_of():
    pair = fp.BlackScholes(spot=[100, 100], vol=0.2, rate=0.05, dividend_yield=0.1)
    row = one(pair, fp.DualStrike(strikes=[100, 100], maturity=3, exercise=9))
    assert_brackets(row, 13.90180561, 1.5e-4)


def test_a_geometric_mean_of_ten_assets_is_one_asset():
    many = fp.BlackScholes(spot=[100] * 10, vol=0.3, rate=0.05, correlation=0.4)
    text = f"max(100 - ({'*'.join(f'S{i + 1}' for i in range(10))})^0.1, 0)"
    variance = 0.09 * (1 + 9 * 0.4) / 10
    single = dataclasses.replace(STOCK, vol=variance**0.5, dividend_yield=(0.09 - variance) / 2)
    row = one(many, fp.Payoff(text, maturity=1, exercise=4), rtol=2e-3)
    assert_brackets(row, *exercise_oracles.price(single, QUARTERLY))


def test_an_average_ranges_over_the_fixings_so_far():
    """At the first date the average is the spot, and what is left is half a call."""
    model = dataclasses.replace(STOCK, dividend_yield=0.1)

    def at_first_date(z):
        spot = 100 * math.exp(-(0.05 + 0.25**2 / 2) / 2 + 0.25 * z / math.sqrt(2))
        later = oracles.black(spot * math.exp(-0.025), max(200 - spot, 1e-9), 0.25 / math.sqrt(2))
        return stats.norm.pdf(z) * max(spot - 100, math.exp(-0.025) * later / 2)

    truth = math.exp(-0.025) * integrate.quad(at_first_date, -8, 8, limit=200)[0]
    asian = fp.Payoff("max(average(S) - 100, 0)", maturity=1, fixings=2, exercise=2)
    assert_brackets(one(model, asian), truth, 1e-6)


def test_a_digital_is_taken_at_its_first_date_in_the_money():
    digital = one(STOCK, fp.Payoff("S >= 110", maturity=1, exercise=12))
    assert_agree(digital, one(STOCK, fp.OneTouch(maturity=1, upper=110, fixings=12)))


def test_a_barrier_that_no_exercise_can_forestall():
    """A call is never exercised early, and one that is knocked in is a call."""
    text = "max(S - 100, 0) * (running_min(S) <= 90)"
    barrier = fp.Barrier(strike=100, maturity=1, barrier=90, knock="down-and-in")
    row = one(STOCK, fp.Payoff(text, maturity=1, exercise=4), rtol=2e-2)
    assert_agree(row, one(STOCK, barrier))


SCRIPTS = {
    "alone": ("for t in ts:\n    may_exercise(100 - S(t), t)", 1, 0),
    "with a payment": (
        "for t in ts[:-1]:\n    may_exercise(100 - S(t), t)\npay(max(100 - S(1), 0), 1)",
        1,
        0,
    ),
    "under an if": ("for t in ts:\n    if S(t) < 100:\n        may_exercise(100 - S(t), t)", 1, 0),
    "the better of two": (
        "for t in ts:\n    may_exercise(100 - S(t), t)\n    may_exercise(90 - S(t), t)",
        1,
        0,
    ),
    "the issuer's": ("for t in ts:\n    may_call(S(t) - 100, t)", -1, 0),
    "an earlier payment stays": (
        "pay(2, 0.25)\nfor t in ts:\n    may_exercise(100 - S(t), t)",
        1,
        2,
    ),
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_scripts_that_are_a_bermudan_put(name):
    text, sign, paid = SCRIPTS[name]
    row = one(STOCK, fp.Script(text, params={"ts": QUARTERS}))
    assert_brackets(row, sign * TRUTH + paid * math.exp(-0.0125), SLACK)


def test_a_choice_gives_up_what_later_lines_pay_on_its_date():
    before, after = (
        "pay(5, 1)\nmay_exercise(S(1) - 100, 1)",
        "may_exercise(S(1) - 100, 1)\npay(5, 1)",
    )
    for text, strike in (before, 100), (after, 105):
        truth = math.exp(-0.05) * (5 + oracles.black(100 * math.exp(0.05), strike, 0.25))
        assert_brackets(one(STOCK, fp.Script(text)), truth)


def test_a_note_that_has_stopped_has_no_choice():
    text = "if S(0.5) < 100:\n    stop()\nmay_exercise(7, 1)"
    truth = 7 * math.exp(-0.05) * oracles.black_digital(100 * math.exp(0.025), 100, 0.25 * 0.5**0.5)
    assert_brackets(one(STOCK, fp.Script(text)), truth)


def test_a_callable_bond_is_a_bond_less_a_swaption():
    """Vasicek's rate from its mean has the curve below, and HJM's volatility that decays."""
    pull, vol = 0.2, 0.015
    short = fp.SDE(f"dr = {pull}*(0.04 - r)*dt + {vol}*dW", initial={"r": 0.04}, rate="r")
    curve = f"0.04 - ({vol / pull}*(1 - exp(-{pull}*u)))^2/2"
    forward = fp.HJM(curve=curve, vols=[f"{vol}*exp(-{pull}*(u - t))"])
    coupons = "for t in ts:\n    pay(0.04, t)\n    may_call(1, t)\npay(1, ts[-1])"
    bonds = [
        math.exp(
            -integrate.quad(lambda u: 0.04 - (vol / pull * math.expm1(-pull * u)) ** 2 / 2, 0, t)[0]
        )
        for t in range(1, 6)
    ]
    swaption = one(forward, fp.Swaption(fixed_rate=0.04, maturity=4, tenor=1, exercise=4))
    row = one(short, fp.Script(coupons, params={"ts": [1, 2, 3, 4, 5]}), rtol=5e-5)
    assert_covers(row, 0.04 * sum(bonds) + bonds[-1] - swaption["price"], swaption["error"])


FACTORS = fp.HJM(
    curve=fp.Curve(times=[1, 2.3, 6], zero_rates=[0.03, 0.035, 0.04]),
    vols=["0.008", "0.007*exp(-0.5*(u - t))"],
)


@pytest.mark.parametrize("model", [FACTORS, fp.HJM(curve="0.03 + 0.002*u", vols="0.05*sqrt(f)")])
def test_a_swaption_with_one_date_is_the_european_one(model):
    european = fp.Swaption(fixed_rate=0.04, maturity=2, tenor=3, frequency=2)
    assert_agree(
        one(model, dataclasses.replace(european, exercise=1)), one(model, european, rtol=1e-4)
    )


def test_a_swaption_whose_first_date_is_the_only_one_of_use():
    """So far in the money, it is entered at once, with a short first period."""
    terms = {"fixed_rate": 0.2, "maturity": 2, "tenor": 2}
    logs = np.interp([0.4, 1, 2, 3, 4], [0, 1, 2.3, 6], [0, 0.03, 0.0805, 0.24])
    swap = np.exp(-logs) @ [-1, 0.12, 0.2, 0.2, 1.2]
    assert_brackets(one(FACTORS, fp.Swaption(**terms, exercise=[0.4]), rtol=1e-5), swap)


def test_an_american_swaption_is_the_limit_of_bermudan_ones():
    model = fp.HJM(curve="0.03 + 0.004*sqrt(u + 1)", vols="0.01*exp(-0.1*(u - t))")
    terms = {"fixed_rate": 0.036, "maturity": 2, "tenor": 1, "kind": "payer"}
    rows = [one(model, fp.Swaption(**terms, exercise=dates)) for dates in (16, 32, "american")]
    limit = 2 * rows[1]["price"] - rows[0]["price"]
    assert_covers(rows[2], limit, 2 * rows[1]["error"] + rows[0]["error"])
    assert rows[2]["lower"] > rows[0]["upper"]


@pytest.mark.parametrize("scheme", GAUSSIAN_SCHEMES, ids=repr)
def test_the_callers_scheme_and_paths(scheme):
    row = one(STOCK, QUARTERLY, fp.MonteCarlo(scheme=scheme, paths=2048), rtol=5e-3)
    assert_brackets(row, TRUTH, SLACK)
    assert row["paths"] == 2048


def test_the_callers_steps_are_an_americans_dates():
    method = fp.MonteCarlo(scheme=fp.NinomiyaVictoir(), sampler=fp.Sobol(), steps=4, paths=4096)
    row = one(STOCK, AMERICAN, method)
    assert (row["error"], row["steps"]) == (None, 4)
    assert row["lower"] < TRUTH < row["upper"] < row["lower"] + 0.02


def test_the_same_bits_on_any_threads_and_on_an_executor():
    pair = fp.BlackScholes(spot=[100, 90, 95], vol=0.2, rate=0.05, dividend_yield=0.1)
    contracts = [fp.BestOf(strike=strike, maturity=3, exercise=6) for strike in (100, 110)]

    def numbers(contracts, **options):
        return fp.price(pair, contracts, **options).drop("seconds", "row").rows()

    with ThreadPoolExecutor(2) as pool:
        assert numbers(contracts, threads=1) == numbers(contracts, threads=3)
        assert numbers(contracts[0], executor=pool) == numbers(contracts)[:1]


def test_work_that_ends_early_still_brackets():
    with pytest.warns(RuntimeWarning, match="did not reach"):
        row = one(STOCK, AMERICAN, rtol=1e-6, max_work=3e7)
    assert row["lower"] <= 7.97448235 <= row["upper"] < 8


def test_ctrl_c_stops_it():
    with pytest.raises(KeyboardInterrupt), interrupt_after(0.3):
        fp.price(STOCK, AMERICAN, rtol=1e-9, max_work=1e14)


def test_the_americans_greeks():
    rows = fp.greeks(STOCK, AMERICAN, rtol=1e-2).to_dicts()
    for row, truth in zip(rows, CASES[1]["greeks"].values(), strict=True):
        assert_covers(row, truth, 2e-4 * abs(truth), key="value")


def test_the_bermudans_greeks_and_the_issuers():
    (value, delta, gamma), slack = exercise_oracles.values(STOCK, QUARTERLY)
    theta = 0.05 * value - 0.05 * 100 * delta - 0.25**2 / 2 * 100**2 * gamma
    short = fp.Script(SCRIPTS["the issuer's"][0], params={"ts": QUARTERS})
    for contract, sign in (QUARTERLY, 1), (short, -1):
        rows = fp.greeks(STOCK, contract, ["delta", "gamma", "theta"], rtol=1e-2).to_dicts()
        for row, truth, own in zip(rows, (delta, gamma, theta), (*slack[1:], 1e-3), strict=True):
            assert_covers(row, sign * truth, own, key="value")


def boundaries(dates):
    """Of the put, on each date before the last."""
    _, gains = exercise_oracles.backward(STOCK, lambda s: np.maximum(100 - s, 0), dates, 1e-3)
    return [optimize.brentq(np.interp, 60, 99, gains[date]) for date in dates[:-1]]


@pytest.mark.parametrize(
    "contract", [QUARTERLY, fp.Script(SCRIPTS["alone"][0], params={"ts": QUARTERS})]
)
def test_the_chance_of_exercise_by_date(contract):
    flows = fp.cashflows(STOCK, contract, rtol=3e-4)
    times, levels = np.array(QUARTERS), np.array([*boundaries(QUARTERS), 100])
    room = (0.05 - 0.25**2 / 2) * times - np.log(levels / 100)
    covariance = 0.25**2 * np.minimum.outer(times, times)
    alive = [stats.multivariate_normal.cdf(room[:k], cov=covariance[:k, :k]) for k in range(1, 5)]
    assert (flows["time"].to_list(), flows["converged"].all()) == (QUARTERS, True)
    assert (abs(flows["exercised"] + np.diff([1, *alive])) <= flows["exercised_error"]).all()
    assert (
        abs(flows["probability"] - np.array([1, *alive[:3]])) <= flows["probability_error"]
    ).all()
    assert flows["ends"].sum() == pytest.approx(1)
    assert abs(flows["value"].sum() - TRUTH) <= flows["value_error"].sum() < 0.2


def test_the_boundarys_plot():
    chart = fp.plot.boundary(STOCK, QUARTERLY).to_dict()
    points = chart.get("data", {}).get("values") or next(iter(chart["datasets"].values()))
    assert [(point["time"], point["exercise"]) for point in points] == [
        (t, "below") for t in QUARTERS
    ]
    levels = [point["level"] for point in points]
    assert levels == pytest.approx([*boundaries(QUARTERS), 100], abs=0.3)
    with pytest.raises(ValueError, match="depends on one state"):
        fp.plot.boundary(ALIKE["Heston"], QUARTERLY)
    with pytest.raises(ValueError, match="no early exercise"):
        fp.plot.boundary(STOCK, fp.European(**PUT))


@pytest.mark.parametrize(
    ("method", "reason"),
    [
        (fp.Expansion(), "cannot price early exercise"),
        (fp.MonteCarlo(scheme=fp.Kusuoka(), sampler=fp.FullTree(), steps=3), "no discrete noise"),
        (fp.MonteCarlo(control="hybrid"), "control of its own"),
        (fp.MonteCarlo(antithetic="cav"), "control of its own"),
        (fp.MonteCarlo(steps=8, paths=1000, romberg=True), "no romberg"),
        (fp.MonteCarlo(sampler=fp.Sobol(scrambles=1), steps=8, paths=1024), "several scrambles"),
    ],
)
def test_a_method_that_cannot_do_it_says_why(method, reason):
    with pytest.raises(ValueError, match=reason):
        fp.price(STOCK, AMERICAN, method)
    with pytest.raises(ValueError, match=reason):
        fp.greeks(STOCK, AMERICAN, "delta", method)


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: fp.Bermudan(**PUT, exercise=[0.5, 2]), "exercise must lie between 0 and"),
        (lambda: fp.Bermudan(**PUT, exercise=0.5), r"for one date, pass \[0.5\]"),
        (lambda: fp.Bermudan(**PUT, exercise=[]), "exercise"),
        (lambda: fp.Bermudan(**PUT, exercise=10**5), 'use exercise="american"'),
        (lambda: fp.BestOf(**PUT, exercise="bermudan"), "a count of equal intervals"),
        (lambda: one(STOCK, fp.Payoff("S - S(0.5)", maturity=1, exercise=4)), "first known at 0.5"),
        (lambda: fp.Script("may_exercise(S(1), 0.5)"), "its amount looks ahead to 1"),
        (lambda: fp.Script("may_call(1, 1)\npay(1, 0.5)"), "a may_call before it looks ahead"),
        (lambda: fp.Script("pay(1, 2)\nmay_call(1, 1)"), "an earlier line pays at 2"),
        (lambda: fp.Script("may_call(1, 1)\nmay_exercise(1, 2)"), "and not both"),
        (lambda: fp.Script("may_call(1)"), r"write may_call\(amount, t\)"),
        (lambda: fp.Script("x = may_call(1, 1)"), "has no value"),
    ],
)
def test_a_refusal(build, reason):
    with pytest.raises(ValueError, match=reason):
        build()


def test_a_payoff_that_is_not_a_number_is_no_price():
    with pytest.raises(fp.NumericalError):
        one(STOCK, fp.Payoff("max(log(S - 100), 0)", maturity=1, exercise=4))


def american(text):
    return fp.Payoff(text, maturity=1, exercise="american")


# The truths are from QuantLib's QdFpAmericanEngine at high precision.
@pytest.mark.parametrize(
    ("spot", "rate", "maturity", "truth"),
    [(75, 0.05, 10, 25.1132), (83, 0.08, 3, 17.0435), (53.28, 0.02, 30, 46.7382)],
)
@pytest.mark.parametrize("rtol", [1e-2, 1e-3])
def test_just_outside_the_boundary_of_exercise(spot, rate, maturity, truth, rtol):
    model = fp.BlackScholes(spot=spot, vol=0.2, rate=rate)
    put = dataclasses.replace(AMERICAN, maturity=maturity)
    assert_brackets(one(model, put, rtol=rtol), truth, 5e-5)


def test_the_times_in_a_reward_are_on_the_grid():
    short = one(STOCK, dataclasses.replace(AMERICAN, maturity=0.3), rtol=2e-4)
    assert_agree(one(STOCK, american("max(100 - S, 0) * (t <= 0.3)")), short)
    window = fp.Bermudan(strike=100, maturity=0.31, kind="put", exercise=np.linspace(0.3, 0.31, 41))
    truth = exercise_oracles.price(STOCK, window)[0]
    assert_brackets(one(STOCK, american("max(100 - S, 0) * (t > 0.3) * (t < 0.31)")), truth, 5e-5)
    still = dataclasses.replace(STOCK, rate=0)
    assert_brackets(one(still, american("S * (1 - abs(t - 0.26))")), 100)
    assert_brackets(one(still, american("1 - 10 * (t - 0.255)**2")), 1)


@pytest.mark.parametrize("rtol", [1e-1, 2e-2])
def test_a_reward_with_a_jump_or_a_peak_is_taken_on_touching_it(rtol):
    touch = one(STOCK, fp.OneTouch(upper=120, maturity=1), rtol=1e-4)
    assert_agree(one(STOCK, american("S >= 120"), rtol=rtol), touch)
    capped = fp.Barrier(strike=100, maturity=1, barrier=120, knock="up-and-out", rebate=20)
    for text in ("min(max(S - 100, 0), 20)", "min(max(S - 100, 0), max(20, S - 1e4))"):
        assert_agree(one(STOCK, american(text), rtol=rtol), one(STOCK, capped, rtol=1e-4))


@pytest.mark.parametrize(
    ("spot", "rate", "contract"),
    [
        (90, 0.02, AMERICAN),
        (70, 0.01, fp.Bermudan(**PUT, exercise=2)),
        (90, 0.05, fp.Bermudan(**PUT, exercise=[0.01, 0.5])),
    ],
)
def test_rho_keeps_clear_of_the_rate_at_which_exercise_ceases(spot, rate, contract):
    model, step = fp.BlackScholes(spot=spot, vol=0.25, rate=rate), 1e-3
    up, down = (
        exercise_oracles.price(dataclasses.replace(model, rate=rate + move), contract)[0]
        for move in (step, -step)
    )
    row = fp.greeks(model, contract, "rho", rtol=1e-2).row(0, named=True)
    assert row["converged"]
    assert abs(row["value"] - (up - down) / (2 * step)) <= row["error"] <= 0.7


def test_rho_at_a_rate_of_zero_comes_with_a_warning():
    with pytest.warns(RuntimeWarning, match="too sharp"):
        frame = fp.greeks(dataclasses.replace(STOCK, rate=0), QUARTERLY, "rho", rtol=5e-2)
    assert not frame["converged"][0]

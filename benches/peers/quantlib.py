"""QuantLib's Monte Carlo engines with Sobol points, and its bridge and control where it has them.

Its multi-factor path generator has no bridge. Its basket engine takes the spectral root of the
correlation, so it already works in principal components.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import QuantLib as ql

from accuracy import BUDGET, Side, Timing, search
from suite import Asian, Basket, Call, Heston, HestonCall, Problem

# With 30/360 from the first of a month, every month is exactly a twelfth of a year.
TODAY = ql.Date(1, 1, 2025)
_DAY_COUNT = ql.Thirty360(ql.Thirty360.BondBasis)


def time_to_target(problem: Problem, budget: float = BUDGET) -> Timing | None:
    """The cheapest setting that meets the target, or None if QuantLib has no engine for it."""
    options = sides(problem)
    return search(options, problem.truth, problem.target, budget) if options else None


def sides(problem: Problem) -> list[Side]:
    """The settings worth trying. With antithetics, a path stands for a pair."""
    steps = [1]
    match problem:
        case Asian():
            pricers = {
                "Sobol, bridge": partial(_asian, False),
                "Sobol, bridge, geometric control": partial(_asian, True),
            }
        case Basket():
            pricers = {"Sobol": _basket}
        case HestonCall():
            pricers = {"Sobol, QE with martingale correction": _heston}
            # The coarsest grids within the target: the bias is 1.3e-3 at 40 steps on the hard
            # call, and 1.5e-4 at 12 steps on the other.
            steps = [48, 64] if problem.name == "heston-hard" else [16, 24]
            steps = [64, 96] if problem.target < 1e-4 else steps
        case _:
            return []
    return both_ways(pricers, problem, steps)


def both_ways(
    pricers: Mapping[str, Callable[..., float]], problem: object, steps: Sequence[int]
) -> list[Side]:
    """Each `pricer(problem, antithetic, steps, paths, seed)`, without and with antithetics."""
    return [
        Side(label + suffix, partial(pricer, problem, antithetic), steps, "unscrambled")
        for label, pricer in pricers.items()
        for suffix, antithetic in (("", False), (", antithetic", True))
    ]


def heston_process(p: Heston, scheme: int) -> ql.HestonProcess:
    """The problem's model, discretised by one of `ql.HestonProcess`'s schemes."""
    return ql.HestonProcess(
        curve(p.rate),
        curve(0.0),
        _quote(p.spot),
        p.v0,
        p.kappa,
        p.theta,
        p.vol_of_vol,
        p.correlation,
        scheme,
    )


def european_call(p: Call, engine: ql.PricingEngine) -> float:
    """The price that `engine` gives a European call on the problem's terms."""
    return npv(ql.VanillaOption(_payoff(p), _exercise(p)), engine)


def _asian(control: bool, p: Asian, antithetic: bool, _steps: int, paths: int, seed: int) -> float:
    dates = [date(p.expiry * i / p.fixings) for i in range(1, p.fixings + 1)]
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0.0, 0, dates, _payoff(p), _exercise(p)
    )
    engine = ql.MCDiscreteArithmeticAPEngine(
        black_scholes(p.spot, p.vol, p.rate, 0.0),
        brownianBridge=True,
        controlVariate=control,
        **sobol(antithetic, paths, seed),
    )
    return npv(option, engine)


def _basket(p: Basket, antithetic: bool, _steps: int, paths: int, seed: int) -> float:
    assets = [
        black_scholes(spot, vol, p.rate, dividend)
        for spot, vol, dividend in zip(p.spots, p.vols, p.dividends, strict=True)
    ]
    process = ql.StochasticProcessArray(assets, ql.Matrix(p.correlation))
    option = ql.BasketOption(ql.AverageBasketPayoff(_payoff(p), ql.Array(p.weights)), _exercise(p))
    return npv(
        option, ql.MCEuropeanBasketEngine(process, timeSteps=1, **sobol(antithetic, paths, seed))
    )


def _heston(p: HestonCall, antithetic: bool, steps: int, paths: int, seed: int) -> float:
    process = heston_process(p, ql.HestonProcess.QuadraticExponentialMartingale)
    return european_call(
        p, ql.MCEuropeanHestonEngine(process, timeSteps=steps, **sobol(antithetic, paths, seed))
    )


def sobol(antithetic: bool, paths: int, seed: int) -> dict[str, object]:
    return {
        "traits": "lowdiscrepancy",
        "antitheticVariate": antithetic,
        "requiredSamples": paths - 1,  # QuantLib skips the origin, so a net ends at 2^k − 1
        "seed": seed,  # draws the direction numbers beyond its table; 0 would read the clock
    }


def npv(option: ql.Instrument, engine: ql.PricingEngine) -> float:
    ql.Settings.instance().evaluationDate = TODAY
    option.setPricingEngine(engine)
    return option.NPV()


def black_scholes(
    spot: float, vol: float, rate: float, dividend: float
) -> ql.BlackScholesMertonProcess:
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, _DAY_COUNT)
    surface.enableExtrapolation()  # for speed, as in `curve`
    return ql.BlackScholesMertonProcess(
        _quote(spot), curve(dividend), curve(rate), ql.BlackVolTermStructureHandle(surface)
    )


def _payoff(p: Call) -> ql.PlainVanillaPayoff:
    return ql.PlainVanillaPayoff(ql.Option.Call, p.strike)


def _exercise(p: Call) -> ql.EuropeanExercise:
    return ql.EuropeanExercise(date(p.expiry))


def date(years: float) -> ql.Date:
    return TODAY + ql.Period(round(12 * years), ql.Months)


def curve(rate: float) -> ql.YieldTermStructureHandle:
    flat = ql.FlatForward(TODAY, rate, _DAY_COUNT)
    flat.enableExtrapolation()  # skips a range check that counts days on every path step
    return ql.YieldTermStructureHandle(flat)


def _quote(value: float) -> ql.QuoteHandle:
    return ql.QuoteHandle(ql.SimpleQuote(value))

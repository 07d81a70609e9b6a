"""QuantLib on early exercise: its Longstaff-Schwartz engines, and its PDEs.

Its regression engines exercise at every step, and take Black-Scholes without cash dividends. Each
is fitted on a quarter as many paths as it prices on.
"""

from dataclasses import replace
from functools import partial

import QuantLib as ql

from accuracy import Side, Timing, refine, search
from peers.quantlib import TODAY, black_scholes, date, heston_process, npv, sobol

_SEARCH_SECONDS = 20.0
_GRID_SECONDS = 5.0  # for each shape of grid


def regression(case) -> Timing | None:
    """The cheapest setting that meets the case's tolerance, or None if there is no engine."""
    if case.name not in _REGRESSIONS:
        return None
    pricer, steps, degrees = _REGRESSIONS[case.name]
    sides = [
        Side(
            f"Sobol, degree {n}",
            partial(pricer, case.model, case.contract, n),
            steps,
            "unscrambled",
        )
        for n in degrees
    ]
    return search(sides, case.truth[0], case.rtol, _SEARCH_SECONDS)


def grids(case) -> list[Timing]:
    """The cheapest grid of each shape that stays within the tolerance."""
    pricer, shapes = _GRIDS.get(case.name, (None, ()))

    def error(*grid):
        return case.error(pricer(case.model, case.contract, *grid))

    timings = (refine(error, shape, case.rtol, _GRID_SECONDS) for shape in shapes)
    return [timing for timing in timings if timing]


def _payoff(c):
    return ql.PlainVanillaPayoff(ql.Option.Call if c.kind == "call" else ql.Option.Put, c.strike)


def _at_any_time(c):
    return ql.AmericanExercise(TODAY, date(c.maturity))


def _exercise(c):
    count = getattr(c, "exercise", None)
    if count is None:
        return _at_any_time(c)
    return ql.BermudanExercise([date(c.maturity * k / count) for k in range(1, count + 1)])


def _process(m):
    return black_scholes(m.spot, m.vol, m.rate, m.dividend_yield)


def _assets(m):
    pairs = zip(m.spot, m.vol, strict=True)
    return [black_scholes(spot, vol, m.rate, m.dividend_yield) for spot, vol in pairs]


def _mc_vanilla(m, c, degree, steps, paths, seed):
    engine = ql.MCAmericanEngine(
        _process(m),
        timeSteps=steps,
        controlVariate=True,
        polynomOrder=degree,
        nCalibrationSamples=paths // 4,
        **sobol(True, paths, seed),
    )
    return npv(ql.VanillaOption(_payoff(c), _at_any_time(c)), engine)


def _mc_best_of(m, c, degree, steps, paths, seed):
    assets = _assets(m)
    independent = [[float(a is b) for b in assets] for a in assets]
    engine = ql.MCAmericanBasketEngine(
        ql.StochasticProcessArray(assets, ql.Matrix(independent)),
        timeSteps=steps,
        polynomOrder=degree,
        nCalibrationSamples=paths // 4,
        **sobol(True, paths, seed),
    )
    return npv(ql.BasketOption(ql.MaxBasketPayoff(_payoff(c)), _at_any_time(c)), engine)


def _pde_vanilla(m, c, times, spots):
    if count := getattr(c, "exercise", None):
        # Dates are whole months, so the clock is scaled to put each exercise on one.
        scale = 12 * c.maturity / count
        m = replace(m, vol=m.vol * scale**0.5, rate=m.rate * scale)
        c = replace(c, maturity=count / 12)
    paid = zip(m.dividends.cash, m.dividends.times, strict=True) if m.dividends else ()
    dividends = [ql.FixedDividend(cash, date(time)) for cash, time in paid]
    engine = ql.FdBlackScholesVanillaEngine(_process(m), dividends, times, spots)
    return npv(ql.VanillaOption(_payoff(c), _exercise(c)), engine)


def _pde_best_of(m, c, times, spots):
    engine = ql.Fd2dBlackScholesVanillaEngine(*_assets(m), 0.0, spots, spots, times)
    return npv(ql.BasketOption(ql.MaxBasketPayoff(_payoff(c)), _exercise(c)), engine)


def _pde_heston(m, c, times, spots, variances):
    model = ql.HestonModel(heston_process(m, ql.HestonProcess.FullTruncation))
    engine = ql.FdHestonVanillaEngine(model, times, spots, variances)
    return npv(ql.VanillaOption(_payoff(c), _exercise(c)), engine)


# The steps are the dates, or for an American the fewest whose bias is near the tolerance or within.
_REGRESSIONS = {
    "bermudan-put": (_mc_vanilla, [50], (3, 5)),
    "american-put": (_mc_vanilla, [128, 256], (3, 5)),
    "max-call-2": (_mc_best_of, [9], (3, 5)),
    "max-call-5": (_mc_best_of, [9], (2, 3)),
}

_ONE_FACTOR = _pde_vanilla, [(10, 10), (5, 20), (20, 10)]
_HESTON = _pde_heston, [(12.5, 12.5, 6.25), (12.5, 25, 6.25), (25, 25, 6.25)]
_GRIDS = {
    "bermudan-put": _ONE_FACTOR,
    "american-put": _ONE_FACTOR,
    "american-dividend": _ONE_FACTOR,
    "max-call-2": (_pde_best_of, [(6.25, 12.5), (3, 12.5)]),
    "heston-bermudan": _HESTON,
    "heston-american": _HESTON,
}

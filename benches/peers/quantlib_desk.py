"""QuantLib on the desk suite: its Monte Carlo, and its PDE or formula, where it has an engine.

Its Python package has no Monte Carlo for a barrier, a cliquet or a variance swap under Heston, for
two barriers, for a binary barrier, or for SABR, CEV or CIR. Its PDEs watch a barrier continuously,
and its CIR model refuses parameters that break Feller's condition.
"""

import math
from functools import partial

import QuantLib as ql

from accuracy import Timing, refine, search, wall_time
from peers.quantlib import TODAY, black_scholes, both_ways, curve, date, heston_process, npv, sobol

_SEARCH_SECONDS = 30.0
_GRID_SECONDS = 5.0  # for each shape of grid

_KNOCKS = {
    "down-and-out": ql.Barrier.DownOut,
    "down-and-in": ql.Barrier.DownIn,
    "up-and-out": ql.Barrier.UpOut,
    "up-and-in": ql.Barrier.UpIn,
}


def monte_carlo(case) -> Timing | None:
    """The cheapest setting that meets the case's tolerance, or None if there is no engine."""
    if case.name not in _MONTE_CARLO:
        return None
    pricers, steps = _MONTE_CARLO[case.name]
    runs = {label: partial(_simulate, pricer) for label, pricer in pricers.items()}
    return search(both_ways(runs, case, steps), 1.0, case.rtol, _SEARCH_SECONDS)


def grids(case) -> list[Timing]:
    """The cheapest PDE grid or quadrature of each shape that stays within the tolerance."""
    pricer, shapes = _GRIDS.get(case.name, (None, ()))

    def error(*grid):
        return case.error(pricer(case.model, case.contract, *grid))

    timings = (refine(error, shape, case.rtol, _GRID_SECONDS) for shape in shapes)
    return [timing for timing in timings if timing]


def formula(case) -> Timing | None:
    """The time and the error of the formula, which may miss the tolerance."""
    if case.name not in _FORMULAS:
        return None
    call = partial(_FORMULAS[case.name], case.model, case.contract)
    return Timing(wall_time(call), "formula", case.error(call()), False)


def _simulate(pricer, case, antithetic, steps, paths, seed):
    """One plus the error, so that a search treats a surface as one price whose truth is 1."""
    points = sobol(antithetic, paths, seed)
    return 1.0 + case.error(pricer(case.model, case.contract, steps, **points))


def _process(m):
    return black_scholes(m.spot, m.vol, m.rate, m.dividend_yield)


def _heston(m):
    return heston_process(m, ql.HestonProcess.QuadraticExponentialMartingale)


def _kind(c):
    return ql.Option.Call if c.kind == "call" else ql.Option.Put


def _terms(c):
    return ql.PlainVanillaPayoff(_kind(c), c.strike), ql.EuropeanExercise(date(c.maturity))


def _barrier(c, shift=1.0):
    return ql.BarrierOption(_KNOCKS[c.knock], c.barrier * shift, c.rebate, *_terms(c))


def _forward_start(c):
    payoff = ql.PlainVanillaPayoff(_kind(c), 0.0)  # the moneyness sets the strike
    exercise = ql.EuropeanExercise(date(c.maturity))
    return ql.ForwardVanillaOption(c.moneyness, date(c.start), payoff, exercise)


def _one_touch(c):
    payoff = ql.CashOrNothingPayoff(ql.Option.Call, c.upper, 1.0)
    return ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, date(c.maturity), False))


def _mc_asian(control, m, c, steps, **points):
    dates = [date(c.maturity * i / c.fixings) for i in range(1, c.fixings + 1)]
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, *_terms(c))
    engine = ql.MCDiscreteArithmeticAPHestonEngine(
        _heston(m), timeSteps=steps, controlVariate=control, **points
    )
    return npv(option, engine)


def _mc_forward_start(control, m, c, steps, **points):
    engine = ql.MCForwardEuropeanHestonEngine(
        _heston(m), timeSteps=steps, controlVariate=control, **points
    )
    return npv(_forward_start(c), engine)


def _mc_surface(m, options, steps, **points):
    """The engine draws its paths afresh for each option."""
    engine = ql.MCEuropeanHestonEngine(_heston(m), timeSteps=steps, **points)
    return [npv(ql.VanillaOption(*_terms(c)), engine) for c in options]


def _mc_barrier(m, c, steps, **points):
    # The "biased" engine looks only at its steps, which is exact when they are the fixings.
    engine = ql.MCBarrierEngine(
        _process(m), timeSteps=steps, brownianBridge=True, isBiased=bool(c.fixings), **points
    )
    return npv(_barrier(c), engine)


def _mc_one_touch(m, c, steps, **points):
    engine = ql.MCDigitalEngine(_process(m), timeSteps=steps, brownianBridge=True, **points)
    return npv(_one_touch(c), engine)


def _pde_heston_barrier(m, c, times, spots, variances):
    engine = ql.FdHestonBarrierEngine(ql.HestonModel(_heston(m)), times, spots, variances)
    return npv(_barrier(c), engine)


def _pde_sabr(m, c, times, forwards, vols):
    engine = ql.FdSabrVanillaEngine(
        m.forward, m.alpha, m.beta, m.nu, m.correlation, curve(m.rate), times, forwards, vols
    )
    return npv(ql.VanillaOption(*_terms(c)), engine)


def _exact_forward_start(m, c):
    # Right up to a vol of vol of 0.4 on the suite's market, and 8% low at its 0.8.
    return npv(_forward_start(c), ql.AnalyticHestonForwardEuropeanEngine(_heston(m)))


def _exact_surface(m, options, nodes):
    engine = ql.AnalyticHestonEngine(ql.HestonModel(_heston(m)), nodes)
    return [npv(ql.VanillaOption(*_terms(c)), engine) for c in options]


def _exact_cev(m, c):
    # The engine has no drift. The forward is a driftless CEV process on another clock.
    growth = (m.rate - m.dividend_yield) * c.maturity
    clock = 2 * (1 - m.beta) * growth
    alpha = m.vol * m.spot ** (1 - m.beta) * math.sqrt(math.expm1(clock) / clock)
    engine = ql.AnalyticCEVEngine(m.spot * math.exp(growth), alpha, m.beta, curve(m.rate))
    return npv(ql.VanillaOption(*_terms(c)), engine)


def _exact_barrier(m, c):
    # Broadie, Glasserman and Kou's shift stands in for the fixings.
    shift = 0.5826 * m.vol * math.sqrt(c.maturity / c.fixings) if c.fixings else 0.0
    option = _barrier(c, math.exp(math.copysign(shift, c.barrier - m.spot)))
    return npv(option, ql.AnalyticBarrierEngine(_process(m)))


def _exact_double_barrier(m, c):
    option = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, c.lower, c.upper, 0.0, *_terms(c))
    return npv(option, ql.AnalyticDoubleBarrierEngine(_process(m)))


def _exact_no_touch(m, c):
    terms = ql.CashOrNothingPayoff(ql.Option.Call, 0.0, 1.0), ql.EuropeanExercise(date(c.maturity))
    option = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, c.lower, c.upper, 0.0, *terms)
    return npv(option, ql.AnalyticDoubleBarrierBinaryEngine(_process(m)))


def _exact_one_touch(m, c):
    return npv(_one_touch(c), ql.AnalyticDigitalAmericanEngine(_process(m)))


def _exact_binary_barrier(m, c):
    payoff = ql.CashOrNothingPayoff(ql.Option.Call, 100.0, 1.0)
    exercise = ql.AmericanExercise(TODAY, date(c.maturity), True)
    option = ql.BarrierOption(ql.Barrier.DownOut, 80.0, 0.0, payoff, exercise)
    return npv(option, ql.AnalyticBinaryBarrierEngine(_process(m)))


def _controls(pricer):
    return {"Sobol, QE": partial(pricer, False), "Sobol, QE, control": partial(pricer, True)}


# The step counts are the coarsest whose bias is near the tolerance or within it. A payment at the
# hit is discounted from the end of its step, which costs about 1.3e-2 / steps.
_MONTE_CARLO = {
    "heston-asian": (_controls(_mc_asian), [12, 24]),
    "heston-forward-start": (_controls(_mc_forward_start), [16, 24]),
    "heston-surface": ({"Sobol, QE": _mc_surface}, [8, 16]),
    "barrier-near": ({"Sobol, bridge": _mc_barrier}, [12, 16]),
    "daily-barrier": ({"Sobol, bridge": _mc_barrier}, [252]),
    "one-touch": ({"Sobol, bridge": _mc_one_touch}, [12, 16]),
}

# A PDE's grid is times × prices × variances, and the first shape is that of the engine's default.
# The three errors differ in sign, so some shapes are far cheaper than others.
_GRIDS = {
    "heston-barrier": (_pde_heston_barrier, [(25, 25, 12.5), (25, 50, 12.5), (50, 50, 12.5)]),
    "heston-surface": (_exact_surface, [(8,)]),
    "sabr-five-years": (_pde_sabr, [(5, 40, 5), (5, 25, 5), (5, 12.5, 5), (2.5, 25, 5)]),
}

_FORMULAS = {
    "heston-forward-start": _exact_forward_start,
    "cev-absorbed": _exact_cev,
    "barrier-near": _exact_barrier,
    "daily-barrier": _exact_barrier,
    "double-barrier": _exact_double_barrier,
    "no-touch": _exact_no_touch,
    "one-touch": _exact_one_touch,
    "binary-barrier": _exact_binary_barrier,
}

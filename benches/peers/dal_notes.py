"""DAL (`dal-python`) on the notes: its compiled scripts with Sobol and a bridge, on one thread.

It has no Heston model for an equity, so it cannot state autocall-heston. Its scripts cannot stop.
It smooths comparisons only in its slower mode for Greeks, so the ramps here are written out.
"""

import math
import os
from fractions import Fraction

import numpy as np

import fewpaths as fp
from accuracy import Side, Timing, search

os.environ["DAL_NUM_THREADS"] = "1"  # read on import
try:
    import dal
except ModuleNotFoundError:  # it has no wheel for some platforms
    dal = None

_SEARCH_SECONDS = 8.0
_START = "alive = 1\n"

# The widths of a ramp, as shares of the spot, whose bias is within the tolerance.
_WIDTHS = (0.0, 0.005, 0.01)


def time_to_target(case) -> Timing | None:
    """The cheapest setting that meets the case's tolerance, or None if DAL cannot price it."""
    if dal is None or not isinstance(case.model, fp.BlackScholes):
        return None
    return search(sides(case), case.truth[0], case.rtol, _SEARCH_SECONDS)


def sides(case) -> list[Side]:
    write = _tarf if case.name == "tarf" else _autocall
    return [
        Side(
            f"bridge, {f'ramps of {width:g}' if width else 'no smoothing'}",
            pricer(case.model, write(case.model, case.contract, width)),
            sampling="unscrambled",
        )
        for width in _WIDTHS
    ]


def pricer(m, events, features=None, **regression):
    # Events fall on whole days of a 365-day year, so the clock is scaled to put every time on one.
    days = math.lcm(*(_fraction(t).denominator for t in events))
    scale = 365 / days
    today = dal.Date_(2025, 1, 1)
    times = sorted(events)
    product = dal.Product_New(
        [today.AddDays(round(t * days)) for t in times],
        [events[t] for t in times],
        settings=dal.ScriptProductSettings_(regression_features=features),
    )
    spots, vols, yields = np.broadcast_arrays(np.atleast_1d(m.spot), m.vol, m.dividend_yield)
    market = spots.tolist(), (vols * scale**0.5).tolist(), (yields * scale).tolist()
    if len(spots) == 1:
        (spot,), (vol,), (dividend,) = market
        model = dal.BSModelData_New(spot, vol, m.rate * scale, dividend)
    else:
        correlation = dal.DoubleMatrix_(
            np.where(np.eye(len(spots)), 1.0, m.correlation or 0.0).tolist()
        )
        model = dal.CorrelatedBSModelData_New(names(m), *market, m.rate * scale, correlation)
    settings = {
        "valuation": dal.ScriptValuationSettings_(evaluation_date=today),
        "simulation": dal.MonteCarloSettings_(
            method="sobol", use_bb=True, compiled=True, **regression
        ),
    }

    def run(steps, paths, seed):
        return dal.MonteCarlo_ValueWithSettings(product, model, paths, **settings)["PV"]

    return run


def _fraction(t):
    return Fraction(t).limit_denominator(2000)


def names(m):
    return [f"EQ[A{i}]" for i in range(np.size(m.spot))]


def _ramp(x, level, width):
    """From 0 to 1 as `x` passes `level`."""
    return f"MIN(MAX(({x} - {level - width / 2!r}) * {1 / width!r}, 0), 1)"


def _autocall(m, c, width):
    """The text of each event, by its time."""
    assert c.memory
    assert c.notional == 1
    references = np.atleast_1d(c.reference or m.spot).tolist()
    worst = f"SPOT() / {references[0]}"
    if len(references) > 1:
        ratios = (f"FIX({name}) / {x}" for name, x in zip(names(m), references, strict=True))
        worst = f"MIN({', '.join(ratios)})"
    dates = [_fraction(t) for t in c.dates]
    fixings = c.protection_fixings or 0
    events = {dates[-1] * k / fixings: "low = MIN(low, SPOT())\n" for k in range(1, fixings + 1)}
    if fixings:
        events[min(events)] = "low = SPOT()\n"
    low = f"low / {references[0]}" if fixings else "p"

    triggers = np.broadcast_to(c.trigger, len(dates)).tolist()
    for t, trigger in zip(dates, triggers, strict=True):
        if width:
            text = f"""
                p = {worst}
                owed = owed + {c.coupon}
                paid = owed * {_ramp("p", c.coupon_barrier, width)}
                owed = owed - paid
                called = {_ramp("p", trigger, width)}
                note PAYS alive * (paid + called)
                alive = alive * (1 - called)
            """
            last = (
                f"note PAYS alive * (1 - MAX(1 - p, 0) * (1 - {_ramp(low, c.protection, width)}))"
            )
        else:
            text = f"""
                p = {worst}
                owed = owed + {c.coupon}
                IF p >= {c.coupon_barrier} THEN note PAYS owed owed = 0 END
                IF p >= {trigger} THEN note PAYS 1 alive = 0 END
            """
            last = f"IF {low} < {c.protection} THEN note PAYS alive * MIN(p, 1) "
            last += "ELSE note PAYS alive END"
        text = f"IF alive > 0 THEN {text} {last * (t == dates[-1])} END"
        events[t] = events.get(t, "") + text
    events[dates[0]] = _START + events[dates[0]]
    return events


def _tarf(m, c, width):
    p = dict(c.params)
    ended = f"IF gained >= {p['target']} THEN alive = 0 END"
    if width:
        ended = f"alive = 1 - {_ramp('gained', p['target'], width * m.spot)}"
    text = f"""
        IF alive > 0 THEN
            gain = SPOT() - {p["strike"]}
            IF gain > 0 THEN
                note PAYS alive * gain
                gained = gained + gain
                {ended}
            ELSE note PAYS alive * {p["leverage"]} * gain END
        END
    """
    events = {_fraction(t): text for t in p["dates"]}
    # The price is the last variable to appear, so `gained` must come before `note`.
    events[min(events)] = _START + "gained = 0" + text
    return events

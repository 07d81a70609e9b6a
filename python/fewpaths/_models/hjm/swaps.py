"""The swap that a swaption with early exercise enters, at any time up to its maturity.

The measure is the forward one of that maturity, so bonds are in units of the one that pays then.
Every date of exercise or payment is the edge of a panel, whose rates stop once no exercise is left
that reads them.
"""

import bisect
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._contracts.exercise import exercise_dates
from ..._contracts.rates import Swaption
from ..._equations import parser
from ..._equations.problem import Dynamics
from ..._equations.system import Expr, Part, System
from . import quadrature
from .equations import Volatilities
from .quadrature import Array

# The share of the volatility's integral that a panel's rule may leave out.
_LEFT_OUT = 1e-7
_SAME_TIME = 1e-9


class Term(NamedTuple):
    """What the equations need of a model."""

    vols: Volatilities
    params: Mapping[str, float]
    forward: Callable[[Array], Array]
    discounts: Callable[[Array], Array]
    # Where today's forward rates jump.
    knots: Sequence[float]


def _remaining(system: System, count: int, share: Expr) -> list[Expr]:
    """Each node's weight in the integral over the last `share` of a panel of width 1."""
    nodes = 1 - np.array(quadrature.gauss_rule(count, ())[0])
    series = np.linalg.inv(np.vander(nodes, increasing=True)) / np.arange(1, count + 1)[:, None]
    weights = []
    for coefficients in series.T.tolist():
        weight = system.expr(0)
        for coefficient in reversed(coefficients):
            weight = (weight + coefficient) * share
        weights.append(weight)
    return weights


def _from_maturity(wholes: Sequence[Expr], pivot: int) -> list[Expr]:
    """The integral from the edge `pivot` to each edge, from those over the panels."""
    zero = wholes[0].system.expr(0)
    earlier = itertools.accumulate(reversed(wholes[:pivot]), Expr.__sub__, initial=zero)
    return [*reversed(list(earlier)), *itertools.accumulate(wholes[pivot:])]


def _build(
    system: System, vols: Volatilities, counts: tuple[int, ...], pivot: int, paid: tuple[int, ...]
) -> Expr:
    """`counts` has the nodes of each panel; `pivot` and `paid` are the edges of the maturity and of
    the payments."""

    def dot(terms: Sequence[Expr], weights: Sequence[Expr | float]) -> Expr:
        return system.total(x * y for x, y in zip(terms, weights, strict=True))

    time = system.time
    names = {"t": time} | {name: system.exponent(pinned) for name, pinned in vols.params}
    discount, coupon, period = system.param(), system.param(), system.param()
    edges = [system.param() for _ in range(len(counts) + 1)]
    widths = [end - start for start, end in itertools.pairwise(edges)]
    rules = [quadrature.gauss_rule(count, ()) for count in counts]
    rates, loadings, changes, floating = [], [], [], system.expr(0)
    for panel, (points, (whole, *_)) in enumerate(rules):
        live = system.apply("less", time, system.param()) if panel < pivot else system.expr(1)
        todays = [system.param() for _ in points]
        rates.append([system.state("a forward rate", today) for today in todays])
        known = [
            names | {"f": rate, "u": edges[panel] + point * widths[panel]}
            for rate, point in zip(rates[-1], points, strict=True)
        ]
        texts = [parser.read("vols", text) for text in vols.texts]
        loadings.append(
            [[system.apply("where", live, t.build(system, own), 0) for own in known] for t in texts]
        )
        changes.append(widths[panel] * (dot(rates[-1], whole) - dot(todays, whole)))
        system.features.append((live * changes[-1]).index)
        if panel < pivot:
            share = _clamped((edges[panel + 1] - time) / widths[panel], 1)
            weights = [widths[panel] * w for w in _remaining(system, len(points), share)]
            missed = system.param() - widths[panel] * dot(todays, whole)
            floating += dot(rates[-1], weights) + share * missed
    bond_vols = [
        _from_maturity(
            [
                w * dot(own[j], rule[1][0])
                for w, own, rule in zip(widths, loadings, rules, strict=True)
            ],
            pivot,
        )
        for j in range(len(vols.texts))
    ]
    for panel, (_, (whole, *partial)) in enumerate(rules):
        is_early = panel < pivot
        for node, (rate, row) in enumerate(zip(rates[panel], partial, strict=True)):
            row = [own - is_early * full for own, full in zip(row, whole, strict=True)]
            drift = system.total(
                own[node] * (up_to[panel + is_early] + widths[panel] * dot(own, row))
                for own, up_to in zip(loadings[panel], bond_vols, strict=True)
            )
            noise = {j: own[node] for j, own in enumerate(loadings[panel])}
            system.evolve(rate, 0, noise, small_drift=drift)
    logs, swap = _from_maturity(changes, pivot), -system.apply("exp", floating)
    for edge in paid:
        amount = coupon * _clamped(edges[edge] - time, period) + float(edge == paid[-1])
        swap += amount * system.param() * system.apply("exp", -logs[edge])
    system.assets = [swap]
    return discount


def _clamped(value: Expr, most: Expr | float) -> Expr:
    return value.system.apply("min", value.system.apply("max", value, 0), most)


def _apart(times: Sequence[float]) -> list[float]:
    """In order, without those that an earlier one of `times` stands for."""
    kept = list[float]()
    for time in times:
        place = bisect.bisect_left(kept, time - _SAME_TIME)
        if place == len(kept) or kept[place] > time + _SAME_TIME:
            kept.insert(place, time)
    return kept


def dynamics(term: Term, swaption: Swaption, most: int) -> Dynamics:
    """With no more than `most` rates."""
    maturity, period = swaption.maturity, 1 / swaption.frequency
    end, always = maturity + swaption.tenor, swaption.exercise == "american"
    dates = exercise_dates(swaption.exercise, maturity)
    texts = [parser.read("vols", text) for text in term.vols.texts]
    is_local = any(own.name == "f" for text in texts for own in text.terms)
    count = int(np.ceil((end - dates[0] - _SAME_TIME) / period))
    too_many = (
        f"exercise and frequency={swaption.frequency} cut the swap into so many periods that it "
        f"would take more than {most} maturities; use fewer dates of exercise or of payment"
    )
    if max(count, len(dates)) > most:
        raise ValueError(too_many)
    payments = [end - period * k for k in reversed(range(count))]
    knots = [knot for knot in term.knots if dates[0] < knot < end and (always or is_local)]
    edges = _apart([*reversed(dates), *payments, *knots])
    lasts = np.minimum(edges[1:], maturity) if always else np.array(dates)

    def until(maturities: Array) -> Array:
        """The last time at which a rate is read."""
        starts = edges[:-1] if always else lasts
        last: Array = lasts[np.searchsorted(starts, maturities, side="right").clip(1) - 1]
        return last

    def shapes(maturities: Array) -> Array:
        forward, times = (
            term.forward(maturities),
            until(maturities) * np.array([[1e-3], [0.5], [1]]),
        )
        names = {**term.params, "f": forward, "t": times, "u": maturities}
        rows = [text.evaluate(names, times.shape) for text in texts]
        return np.concatenate([*rows, [forward * (always * (maturities < maturity))]])

    panels = quadrature.cut(shapes, edges, "vols")
    cuts = np.array([edges[0], *[panel.end for panel in panels]])
    pivot = int(np.abs(cuts - maturity).argmin())
    sizes = np.array([panel.sizes() for panel in panels])
    degrees = (sizes.max(axis=1) > _LEFT_OUT * sizes[:, :-1, 0].sum(axis=0).max()).sum(axis=1)
    # Gauss's rule doubles the degree over a whole panel. Part of one needs the drift's degree too.
    is_part = always & (np.arange(len(panels)) < pivot)
    counts = np.where(is_part, degrees + 1, (degrees + 1) // 2).clip(1, 10) + is_local
    if counts.sum() > most:
        raise ValueError(too_many)
    with np.errstate(all="ignore"):
        discounts = term.discounts(cuts)
    quadrature.check_discounts(discounts.tolist(), end)

    values = [*term.params.values(), discounts[pivot], swaption.fixed_rate, period, *cuts]
    for panel, (start, stop) in enumerate(itertools.pairwise(cuts)):
        nodes = start + (stop - start) * np.array(quadrature.gauss_rule(int(counts[panel]), ())[0])
        own = list(term.forward(nodes))
        whole = np.log(discounts[panel] / discounts[panel + 1])
        values += [until(nodes)[0], *own, whole] if panel < pivot else own
    paid = [int(np.abs(cuts - time).argmin()) for time in payments]
    values += [discounts[edge] / discounts[pivot] for edge in paid]
    shape = term.vols, tuple(counts.tolist()), pivot, tuple(paid)
    return Dynamics(Part(_build, shape, tuple(map(float, values))), None, (), ())

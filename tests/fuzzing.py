"""Random and damaged input for everything that is parsed, and for the extension's entry points.

Each target takes a random generator and a folder. It may raise only a clear error, and asserts
that whatever it gets back is finite.
"""

import datetime
import io
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

import fewpaths as fp
import random_scripts
from fewpaths import _core
from fewpaths._args.options import Options
from fewpaths._books.batches import Columns
from fewpaths._cli import output as _output
from fewpaths._equations import system as _system
from fewpaths._greeks.finite_differences import Stencil
from fewpaths._greeks.pathwise import Tangent

EXAMPLES = Path(__file__).parent.parent / "examples"
NUMBERS = ["0", "1", "2", "0.5", "-1", "0.3", "3", "1e-9", "1e9", "1e300", "1e-320", "17", "1.5"]
JUNK = [
    *"()[]{},;:=.'\"#%\\^<>*-\n\t\r\0 σ−²٣\ufeff\u202e",
    *[
        "**",
        "dt",
        "dW",
        "nan",
        "1e999",
        "1_",
        "_1",
        "9" * 400,
        "lambda",
        "if",
        "None",
        "[]",
        "[[1]]",
    ],
    *["__import__('os')", "=1+1", "0000-00-00", "31 Feb 2027", "true", "{a = 1}", "inf", "-0"],
]
ODD = [
    0,
    -1,
    1,
    2,
    7,
    2**40,
    2**64,
    1e-320,
    1e300,
    -1e300,
    np.nan,
    np.inf,
    0.5,
    None,
    "x",
    (),
    [[]],
]
METHODS = [
    None,
    None,
    fp.Expansion(),
    fp.MonteCarlo(steps=3, paths=20, control="newton"),
    fp.MonteCarlo(scheme=fp.Milstein(), steps=2, paths=20, control="hybrid", antithetic="eav3"),
    fp.MonteCarlo(scheme=fp.Kusuoka(), sampler=fp.TBBA(filter="exotic"), steps=2, paths=20),
    fp.MonteCarlo(scheme=fp.Kusuoka(), sampler=fp.FullTree(), steps=1, romberg=True),
    fp.MonteCarlo(scheme=fp.NinomiyaVictoir(), sampler=fp.Sobol(), steps=2, paths=20),
]
WORK = {"rtol": 0.1, "max_work": 1e4, "threads": 1}


def expression(rng, names, depth):
    if depth <= 0 or rng.random() < 0.2:
        return rng.choice(names if rng.random() < 0.6 else NUMBERS)
    forms = ["({} + {})", "({} - {})", "{}*{}", "{}*{}", "{}/{}", "({})**{}", "({} < {})", "-{}"]
    forms += ["exp({})", "log({})", "sqrt({})", "abs({})", "max({}, {})", "min({}, {})"]
    form = rng.choice([*forms, "where({}, {}, {})", "({} == {})"])
    return form.format(*(expression(rng, names, depth - 1) for _ in range(form.count("{"))))


def damaged(rng, text, chance=1.0):
    while rng.random() < chance:
        at, chance = rng.randrange(len(text) + 1), 0.6
        new = rng.choice([*JUNK, *NUMBERS, "", "", text[rng.randrange(len(text) + 1) :][:9]])
        text = text[:at] + new + text[at + rng.choice([0, 0, 1, 1, 3, 9]) :]
    return text


def assert_finite(frame):
    for column in frame.select(pl.col(pl.Float64)):
        assert column.drop_nulls().is_finite().all(), frame.to_dicts()


def run(rng, model, contract, greeks):
    if rng.random() < 0.2:
        assert_finite(fp.greeks(model, contract, rng.choice(greeks), rng.choice(METHODS), **WORK))
    else:
        assert_finite(fp.price(model, contract, rng.choice(METHODS), **WORK))


def payoffs(rng, _):
    names = ["S", "S", "K", "t", "v", "S(0.5)", "S(0)", "average(S)", "running_max(S*v)"]
    text = damaged(rng, expression(rng, names, 3), 0.3)
    fixings = rng.choice([None, 2]) if "average" in text else None
    payoff = fp.Payoff(text, maturity=rng.choice([1, 1, 1, 0]), params={"K": 1}, fixings=fixings)
    model = fp.Heston(spot=1, v0=0.1, kappa=1, theta=0.1, vol_of_vol=0.3, correlation=-0.5)
    run(rng, model, payoff, ["delta", "theta", "d_K"])


def scripts(rng, _):
    if rng.random() < 0.5:
        text = random_scripts.script(rng, ["S", "v"])
    else:
        names = [
            "S(t)",
            "v(0.5)",
            "x",
            "K",
            "t",
            "dates[-1]",
            "average(S, 0, t)",
            "running_min(S, t, 1)",
        ]
        parts = [expression(rng, names, 2) for _ in range(4)]
        text = (
            "x = 0\nfor t in dates:\n if {}:\n  pay({}, 1)\n  stop()\n x = {}\npay({}, 1)".format(
                *parts
            )
        )
    script = fp.Script(damaged(rng, text, 0.4), params={**random_scripts.PARAMS, "K": 1})
    # With one driver, since a full tree on two takes seconds over these dates.
    model = fp.SDE("dS = 0.3*S*dW; dv = (S - v)*dt", initial={"S": 1, "v": 1}, rate="v")
    if rng.random() < 0.5:
        model = fp.SDE("dS = 0.3*S*dW; dv = (1 - v)*dt", initial={"S": 1, "v": 0.9})
    if rng.random() < 0.2:
        assert_finite(fp.cashflows(model, script, **WORK))
    run(rng, model, script, ["delta", "theta", "d_K", "d_levels"])


def equations(rng, _):
    parts = [expression(rng, ["X", "Y", "a", "t"], rng.randrange(3)) for _ in range(4)]
    text = "dX = ({})*dt + ({})*dW1\ndY = ({})*dt + ({})*dW2".format(*parts)
    jumps = {}
    if rng.random() < 0.3:
        text += f" + ({expression(rng, ['X', 'Y', 'a', 't'], 1)})*dJ"
        size = rng.choice(["normal", "lognormal", "exponential"])
        intensity, mean = (float(rng.choice(NUMBERS)) for _ in range(2))
        jumps["dJ"] = fp.Jumps(intensity, mean, 0 if size == "exponential" else 0.3, size)
    model = fp.SDE(
        damaged(rng, text, 0.3),
        initial={"X": rng.choice([0, 1]), "Y": 0.2},
        params={"a": float(rng.choice(NUMBERS))},
        correlation=rng.choice([None, -1, 0.5]),
        rate=rng.choice([0, "a", "Y"]),
        absorbing=rng.choice([(), "X", "Y"]),
        calculus=rng.choice(["ito", "stratonovich"]),
        jumps=jumps,
    )
    terms = {"strike": 1, "maturity": 0.5}
    run(rng, model, rng.choice([fp.European, fp.Asian, fp.Digital])(**terms), ["gamma", "d_a"])


def forward_curves(rng, _):
    curve, vol = (f"0.01*{expression(rng, names, 2)}" for names in (["u"], ["f", "t", "u"]))
    model = fp.HJM(curve=damaged(rng, curve, 0.2), vols=[damaged(rng, vol, 0.2)])
    run(rng, model, fp.Swaption(fixed_rate=0.02, maturity=1, tenor=2), ["delta"])


def extreme_numbers(rng, _):
    def some(**arguments):
        return {
            k: float(rng.choice(NUMBERS)) if rng.random() < 0.25 else v
            for k, v in arguments.items()
        }

    heston = some(spot=1, v0=0.1, kappa=1, theta=0.1, vol_of_vol=0.3, correlation=0.5, rate=0)
    jumps, paid = some(intensity=1, jump_mean=-0.1, jump_vol=0.2), {}
    if rng.random() < 0.3:
        amounts = some(cash=0.1, proportional=0.02)
        paid["dividends"] = fp.Dividends(times=[*some(time=0.5).values()], **amounts)
    model = rng.choice(
        [
            lambda: fp.Heston(**heston, **paid),
            lambda: fp.Bates(**heston, **jumps, **paid),
            lambda: fp.Merton(**some(spot=1, vol=0.2, rate=0), **jumps, **paid),
            lambda: fp.CEV(**some(spot=1, vol=0.2, beta=0.7, rate=0, dividend_yield=0), **paid),
            lambda: fp.SABR(**some(forward=1, alpha=0.2, beta=0.7, nu=0.3, correlation=0)),
            lambda: fp.BlackScholes(**some(spot=1, vol=0.2, rate=0), **paid),
        ]
    )()
    kind = rng.choice([fp.European, fp.Asian, fp.Digital, fp.Lookback])
    run(rng, model, kind(**some(strike=1, maturity=1)), ["delta", "vega", "rho", "theta"])


def price_book(source, market, folder):
    book = fp.Book.read(source, market=market, as_of="2026-12-21")
    frame = book.price(fp.Expansion(), threads=1)
    assert (frame["price"].is_null() != frame["problem"].is_null()).all()
    assert_finite(frame.select("price"))
    assert repr(book).startswith(f"<Book of {len(frame)} trades")
    _output.write(frame, folder / "out.csv")


def books(rng, folder):
    text = (EXAMPLES / "book.csv").read_text(encoding="utf-8")
    head, _, rows = text.partition("\n")
    text = damaged(rng, f"{damaged(rng, head, 0.3)}\n{rows * rng.choice([1, 1, 1, 17])}")
    data = text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), errors="replace")
    if rng.random() < 0.3:
        frame = pl.read_csv(io.BytesIO((EXAMPLES / "book.csv").read_bytes()))
        _output.write(frame, path := folder / rng.choice(["a.parquet", "a.xlsx"]))
        data = bytearray(path.read_bytes())
        for _ in range(rng.randrange(4)):
            data[rng.randrange(len(data))] = rng.randrange(256)
    (folder / "book").write_bytes(data[: rng.choice([None] * 9 + [rng.randrange(len(data))])])
    price_book(folder / "book", EXAMPLES / "market.toml", folder)


def columns(rng, folder):
    """Columns that must be judged, with cells of any type."""
    names = "Call/Put,Side,is_put,Position,Qty,Lot Size,Rate (%),Vol,Rho,Theta,Days to Expiry,Style"
    names += ",Notional,Barrier Type,fixings,past_fixings,correlation,DivYield,quantity,Foo,"
    cells = [*ODD, *JUNK, "P", "Sell", "N/A", "6M", "5%", "$1", "[1 2]", True, b"x", {"a": 1}]
    cells += [datetime.date(2027, 1, 1), datetime.timedelta(9), datetime.time(9), "3rd Fri Mar"]
    count = rng.choice([1, 3, 20])
    book = {"model": ["BlackScholes"] * count, "contract": rng.choice(["European", "Asian"])}
    book |= {"spot": 1, "vol": 0.2, "strike": 1, "maturity": 1}
    for name in rng.sample([*names.split(","), *book], 3):
        book[damaged(rng, name, 0.2)] = rng.choices(rng.sample(cells, 2), k=count)
    if rng.random() < 0.1:
        del book["model"]
    price_book(pd.DataFrame(book, dtype=object), None, folder)


def markets(rng, folder):
    lines = (EXAMPLES / "market.toml").read_text(encoding="utf-8").splitlines()
    values = [line.partition("=")[2] for line in lines if "=" in line]
    values += [
        *NUMBERS,
        "[]",
        "{}",
        "true",
        "nan",
        "10:00:00",
        "''",
        "[{}]",
        "{times = 1, vols = 2}",
    ]
    for at in rng.sample([at for at, line in enumerate(lines) if "=" in line], 2):
        lines[at] = f"{lines[at].partition('=')[0]}= {rng.choice(values)}"
    (folder / "m.toml").write_text(damaged(rng, "\n".join(lines), 0.3), encoding="utf-8")
    price_book(EXAMPLES / "book.csv", folder / "m.toml", folder)


def mutated(rng, value):
    """`value` with one part of it, at any depth, replaced or removed."""
    if isinstance(value, np.ndarray):
        return rng.choice([value[:1], value.T[::-1], value * np.nan, value * 9])
    if isinstance(value, dict):
        return value | {rng.choice(list(value)): rng.choice(ODD)}
    if not isinstance(value, list | tuple) or not value or rng.random() < 0.05:
        return rng.choice(ODD)
    items, at = list(value), rng.randrange(len(value))
    if isinstance(value, list) and rng.random() < 0.1:
        return items[:at] + items[at + 1 :]
    items[at] = mutated(rng, items[at])
    return getattr(value, "_make", type(value))(items)


def extension(rng, _):
    model = fp.Heston(spot=1, v0=0.1, kappa=1, theta=0.1, vol_of_vol=0.3, correlation=-0.5)
    posed = model._pose(fp.Asian(strike=1, maturity=1, fixings=2), 0)
    problem, inputs = posed.scenario([posed.claim.legs])
    if broken := rng.random() < 0.4:
        system, (own, watched) = _system.System(), (posed.model.part, posed.claim.underlying)
        system.correlated, system.discount = True, _system._built(system, own.form)
        system.underlying = _system._built(system, watched.form)
        name = rng.choice(
            ["nodes", "states", "states", "diffusion", "events", "params", "discount"]
        )
        setattr(system, name, mutated(rng, getattr(system, name)))
        problem = _core.Problem(system)
    spec, column = rng.choice(METHODS[3:])._spec(), np.ones(3)
    options, given = Options(0.1, None, 1e4, 0, 1), [(problem, inputs)]
    order = {"steps": 2, "halvings": 0, "replicates": 2, "first_point": 0, "end_point": 16}
    order |= {"first_task": 0, "end_task": 1, "thinned": False, "hedged": rng.random() < 0.5}
    order["thorough"] = order["hedged"]
    varying = Columns([(1, column)], None, column, column)
    function, *arguments = rng.choice(
        [
            (_core.estimate, given, rng.choice([None, spec]), options),
            (_core.estimate, given * 2, spec, options, [Stencil([1, -1], [0, 0], [0, 0], 0, 1, 1)]),
            (_core.estimate, given, spec, options, None, [Tangent([(1, 1.0)], 1)]),
            (_core.serve, problem, inputs, spec, 0, order, None),
            (_core.spread, problem, inputs),
            (_core.today, problem, inputs, 0.1),
            (_core.expand, given, 2, 1),
            (_core.expand_columns, problem, inputs, varying, 2, 1),
            (_core.density, problem, inputs, 2, column),
            (_core.simulate, problem, inputs, spec, 0, 1),
            (_core.sobol_points, 0, 4, 3),
        ]
    )
    arguments = arguments if broken else mutated(rng, tuple(arguments))
    # Asking for 2⁴⁰ paths is no error, only long.
    if "paths=1099511627776" not in repr(arguments):
        function(*arguments)


TARGETS = [
    payoffs,
    scripts,
    equations,
    forward_curves,
    extreme_numbers,
    books,
    columns,
    markets,
    extension,
]

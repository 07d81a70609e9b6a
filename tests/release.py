"""Records what a release promises: its names, columns and flags, and what users store with it.

`python tests/release.py FOLDER` writes the record of the installed build into a folder that
holds a `book.csv` and a `market.toml`. `test_release.py` holds every later build to each record.
"""

import dataclasses
import inspect
import json
import pickle
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import fewpaths as fp
from fewpaths import papers

AS_OF = "2026-12-21"
OPTIONS = {"rtol": 3e-3, "seed": 1}


def calls():
    """A model, a contract and a method by name. Every public class is in one of them."""
    terms = {"strike": 95, "maturity": 1}
    curve = fp.Curve(times=[0.5, 2], zero_rates=[0.02, 0.03])
    vols = fp.VolCurve(times=[0.5, 1], vols=[0.2, 0.25])
    fixed = {"steps": 4, "paths": 4096}

    def one():
        return fp.BlackScholes(spot=100, vol=0.2, rate=0.05)

    def two():
        return fp.BlackScholes(spot=[100, 90], vol=[0.2, 0.3], correlation=[[1, 0.3], [0.3, 1]])

    def rates():
        return fp.HJM(curve=curve, vols="s*sqrt(f)", params={"s": 0.05})

    heston = fp.Heston(spot=100, v0=0.04, theta=0.04, kappa=1, vol_of_vol=0.3, correlation=-0.5)
    sabr = fp.SABR(forward=100, alpha=2, beta=0.5, nu=0.3, correlation=-0.3, rate=0.01)
    own = fp.SDE(
        "dS = r*S*dt + v*S*dW1; dv = (0.2 - v)*dt + 0.1*v*dW2",
        initial={"S": 100, "v": 0.2},
        params={"r": 0.03},
        correlation=-0.4,
        rate="r",
    )
    milstein = fp.MonteCarlo(scheme=fp.Milstein(terms=2), antithetic="eav4", **fixed)
    sobol = fp.MonteCarlo(scheme=fp.NinomiyaVictoir(), sampler=fp.Sobol(scrambles=8), **fixed)
    return {
        "european": (heston, fp.European(**terms), None),
        "digital": (fp.BlackScholes(spot=100, vol=vols, rate=curve), fp.Digital(**terms), None),
        "range": (sabr, fp.RangeDigital(lower=90, upper=110, maturity=1), milstein),
        "asian": (
            fp.CEV(spot=100, vol=0.3, beta=0.6),
            fp.Asian(**terms, fixings=[0.5, 1], past_fixings=[98]),
            fp.Expansion(),
        ),
        "basket": (two(), fp.Basket(weights=[0.5, 0.5], **terms), sobol),
        "spread": (
            two(),
            fp.Spread(strike=5, maturity=1),
            fp.MonteCarlo(scheme=fp.Euler(), sampler=fp.PseudoRandom(), control="hybrid", **fixed),
        ),
        "best": (
            two(),
            fp.BestOf(**terms),
            fp.MonteCarlo(scheme=fp.Kusuoka(), sampler=fp.TBBA(), **fixed),
        ),
        "worst": (
            two(),
            fp.WorstOf(**terms, kind="put"),
            fp.MonteCarlo(scheme=fp.Kusuoka(), sampler=fp.FullTree(), steps=3),
        ),
        "dual": (two(), fp.DualStrike(strikes=[100, 95], maturity=1), None),
        "barrier": (one(), fp.Barrier(**terms, barrier=80, knock="down-and-out", rebate=1), None),
        "lookback": (one(), fp.Lookback(maturity=1, kind="put"), None),
        "payoff": (own, fp.Payoff("max(average(S) - K, 0)", maturity=1, params={"K": 99}), None),
        "bond": (
            rates(),
            fp.BondOption(times=[2, 3], cashflows=[0.03, 1.03], strike=1, maturity=1),
            None,
        ),
        "swaption": (rates(), fp.Swaption(fixed_rate=0.03, maturity=1, tenor=3), None),
    }


def signature(function):
    """The name, kind and default of each parameter."""
    parameters = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def signatures():
    public = {name: getattr(fp, name) for name in fp.__all__}
    public |= {f"plot.{name}": getattr(fp.plot, name) for name in fp.plot.__all__}
    public |= {f"papers.{name}": getattr(papers, name) for name in papers.__all__}
    public |= {f"Book.{n}": getattr(fp.Book, n) for n in dir(fp.Book) if not n.startswith("_")}
    # A book is made by `Book.read`, and an exception has no signature.
    plain = ("Book", "NumericalError")
    return {
        name: signature(item) if callable(item) and name not in plain else []
        for name, item in public.items()
    }


def read_book(folder):
    return fp.Book.read(folder / "book.csv", market=folder / "market.toml", as_of=AS_OF)


def columns(folder):
    model, call = fp.CEV(spot=100, vol=0.2, beta=0.7), fp.European(strike=100, maturity=1)
    book, formula = read_book(folder), fp.Expansion()
    frames = {
        "price": fp.price(model, call),
        "greeks": fp.greeks(model, call, method=formula),
        "simulate": fp.simulate(model, [1], paths=1),
        "density": fp.density(model, call, [100]),
        "compare": fp.compare(model, call, {"formula": formula}, repeats=1, reference=8),
        "Book.price": book.price(rtol=0.1),
        "Book.greeks": book.greeks("delta", rtol=0.3),
        "papers.reproduce": papers.reproduce("kusuoka-ninomiya"),
    }
    return {name: [[c, str(t)] for c, t in frame.schema.items()] for name, frame in frames.items()}


def run(*arguments):
    command = [sys.executable, "-m", "fewpaths", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def flags():
    """The flags of each command, and the choices of those that have any."""
    found = {}
    for command in ("price", "greeks", "reproduce"):
        text = run(command, "--help")
        choices = re.findall(r"(--[a-z-]+) [\[<]([^\s\]>]*\|[^\s\]>]*)", text)
        found[command] = sorted(
            {*re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text)}
            | {f"{flag} {choice}" for flag, listed in choices for choice in listed.split("|")}
        )
    return found


def fields(item):
    """What an object was built from, as plain values."""
    if not dataclasses.is_dataclass(item):
        return repr(item)
    own = [field.name for field in dataclasses.fields(item) if field.init]
    return {"class": type(item).__name__} | {name: fields(getattr(item, name)) for name in own}


def prices(frame):
    return frame.select("price", "error", "std_error").rows()


def record(folder):
    stored, pickles = {"prices": {}, "fields": {}}, {}
    for name, call in calls().items():
        pickles[f"{name}.fresh"] = pickle.dumps(call)
        stored["prices"][name] = prices(fp.price(*call, **OPTIONS))
        stored["fields"][name] = [fields(item) for item in call]
        pickles[f"{name}.priced"] = pickle.dumps(call)
    pickles["book.fresh"] = pickle.dumps(book := read_book(folder))
    stored["prices"]["book"] = prices(frame := book.price(**OPTIONS))
    stored["book"] = frame.select("id", "desk", "quantity").rows()
    pickles["book.priced"] = pickle.dumps(book)
    pickles["error"] = pickle.dumps(fp.NumericalError("X became NaN"))
    stored |= {"signatures": signatures(), "columns": columns(folder), "flags": flags()}
    lines = [
        f' "{part}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in it.items()) + "\n }"
        if isinstance(it, dict)
        else f' "{part}": {json.dumps(it)}'
        for part, it in stored.items()
    ]
    (folder / "record.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    with zipfile.ZipFile(folder / "pickles.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in pickles.items():
            archive.writestr(name, data)


if __name__ == "__main__":
    record(Path(sys.argv[1]))

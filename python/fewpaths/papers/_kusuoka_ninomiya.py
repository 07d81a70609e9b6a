"""Kusuoka and Ninomiya (2003): an average and the Lévy area, on trees."""

import statistics
from typing import Any

import fewpaths as fp

from ._figure import Figure, Row, figure

# By Geman and Yor's inversion.
_ASIAN_PRICE = 0.017795346953534


def _method(row: Row) -> fp.MonteCarlo:
    repeats = 1 if row["quantity"] == "deviation" else 8
    choices: dict[str, dict[str, Any]] = {
        # Sobol's points and the control show Euler's bias with far fewer paths than the paper's.
        "euler": {"scheme": fp.Euler(), "sampler": fp.Sobol(), "control": "hybrid"},
        "tree": {"sampler": fp.FullTree()},
        "naive": {},
        "natural": {"sampler": fp.TBBA(repeats=repeats)},
        "exotic": {"sampler": fp.TBBA(filter="exotic", repeats=repeats)},
    }
    work = {name: row[name] for name in ("steps", "paths", "romberg")}
    choice = {"scheme": fp.Kusuoka(), "grid_exponent": row["exponent"]} | choices[row["method"]]
    return fp.MonteCarlo(**work, **choice)


def compute(row: Row) -> Figure:
    problem: Any = fp.BlackScholes(spot=1, vol=0.3, rate=0.05), fp.Asian(strike=1.05, maturity=0.25)
    if row["problem"] == "area":
        area = "dX = dW1; dY = dW2; dA = (X*dW2 - Y*dW1)/2"
        problem = fp.SDE(area, initial=dict.fromkeys("XYA", 0)), fp.Payoff("max(A, 0)", maturity=1)
    (model, contract), method = problem, _method(row)
    result = fp.price(model, contract, method)
    found = figure(result)
    if row["quantity"] == "price":
        return found
    if row["quantity"] == "samples":
        return Figure(result["paths"].item())
    if row["quantity"] != "deviation":
        return found._replace(ours=abs(found.ours - _ASIAN_PRICE))
    runs = (fp.price(model, contract, method, seed=seed)["price"].item() for seed in range(40))
    return Figure(found.std_error or statistics.stdev(runs))

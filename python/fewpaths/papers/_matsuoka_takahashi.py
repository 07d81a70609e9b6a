"""Matsuoka and Takahashi: deltas and vegas under CEV, by expansion and with attendants."""

import fewpaths as fp

from ._figure import Figure, Row, figure

_PATHS = 20_000


def compute(row: Row) -> Figure:
    model = fp.CEV(spot=100, vol=row["vol"], beta=row["beta"], rate=row["rate"])
    kind = fp.European if row["contract"] == "vanilla" else fp.Asian
    method = {
        "second order": fp.Expansion(),
        "crude deviation": fp.MonteCarlo(steps=250, paths=_PATHS),
        "hybrid deviation": fp.MonteCarlo(steps=250, paths=_PATHS, control="hybrid"),
    }.get(row["quantity"])
    contract = kind(strike=row["strike"], maturity=row["maturity"])
    value, noise = figure(fp.greeks(model, contract, row["greek"], method))  # type: ignore[arg-type]
    # The paper's vega is per unit of the absolute coefficient.
    unit = 100 ** (row["beta"] - 1) if row["greek"] == "vega" else 1
    if noise is not None and isinstance(method, fp.MonteCarlo):
        # Its deviations are those of the mean of 1,000 paths.
        return unit * noise * (_PATHS / 1000) ** 0.5, None
    return unit * value, noise and unit * noise

"""Matsuoka and Takahashi: deltas and vegas under CEV, by expansion and with attendants."""

import fewpaths as fp

from ._figure import Figure, Row, figure

_PATHS = 20_000


def compute(row: Row) -> Figure:
    model = fp.CEV(spot=100, vol=row["vol"], beta=row["beta"], rate=row["rate"])
    kind = fp.European if row["contract"] == "vanilla" else fp.Asian
    methods: dict[str, fp.Expansion | fp.MonteCarlo] = {
        "second order": fp.Expansion(),
        "crude deviation": fp.MonteCarlo(steps=250, paths=_PATHS),
        "hybrid deviation": fp.MonteCarlo(steps=250, paths=_PATHS, control="hybrid"),
    }
    method = methods.get(row["quantity"])
    contract = kind(strike=row["strike"], maturity=row["maturity"])
    # The paper's vega is per unit of the absolute coefficient.
    unit = 100 ** (row["beta"] - 1) if row["greek"] == "vega" else 1
    found = figure(fp.greeks(model, contract, row["greek"], method, rtol=2e-3), unit)
    if found.std_error is not None and isinstance(method, fp.MonteCarlo):
        # Its deviations are those of the mean of 1,000 paths.
        return Figure(found.std_error * (_PATHS / 1000) ** 0.5)
    return found

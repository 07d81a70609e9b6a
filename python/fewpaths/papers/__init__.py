"""The tables of the five papers, computed again through the public API."""

from importlib import resources

import polars as pl

from .._args import check, fork
from .._args.progress import Progress
from . import (
    _kusuoka_ninomiya,
    _matsuoka_takahashi,
    _takahashi_matsushima,
    _takahashi_uchida,
    _wong,
)

__all__ = ["NAMES", "reproduce"]

_PAPERS = {
    "wong": _wong.compute,
    "takahashi-uchida": _takahashi_uchida.compute,
    "takahashi-matsushima": _takahashi_matsushima.compute,
    "matsuoka-takahashi": _matsuoka_takahashi.compute,
    "kusuoka-ninomiya": _kusuoka_ninomiya.compute,
}
NAMES = tuple(_PAPERS)
"""The papers, by their authors."""

_SCHEMA = {
    **dict.fromkeys(["paper", "table", "quantity", "case"], pl.String),
    **dict.fromkeys(["published", "ours", "truth", "error", "std_error"], pl.Float64),
}


def reproduce(paper: str | None = None, *, progress: bool | None = None) -> pl.DataFrame:
    """The figures of one of `NAMES`, or of all five, with a row for each.

    `table`, `quantity` and `case` say which figure it is. `published` is null where the paper only
    plots it. `ours` is computed now, with the `error` and `std_error` of `price` if it has them.
    `truth` is the exact value that the figure approximates, as this project computed it by an
    independent method.
    """
    fork.check("reproduce")
    rows = []
    for name in NAMES if paper is None else [check.choice("paper", paper, NAMES)]:
        data = (resources.files(__name__) / "data" / f"{name}.csv").read_bytes()
        rows += [
            r | {"paper": name} for r in pl.read_csv(data, infer_schema_length=None).to_dicts()
        ]
    bar = Progress(len(rows), progress)
    try:
        # Some published cases break no-arbitrage, which is for the reader to see in the figures.
        with check.muted():
            for row in rows:
                row |= _PAPERS[row["paper"]](row)._asdict()
                bar.advance(1)
    finally:
        bar.close()
    return pl.DataFrame(rows, schema=_SCHEMA)

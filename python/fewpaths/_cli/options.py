"""The options that commands share, and the reading of those that have a syntax."""

from pathlib import Path
from typing import Annotated, Literal

import typer

BookFile = Annotated[
    Path,
    typer.Argument(help="A CSV, Excel or Parquet file with a trade in each row, or - for a pipe."),
]
Market = Annotated[
    Path | None, typer.Option(help="A TOML file of models and contracts that rows may name.")
]
AsOf = Annotated[str | None, typer.Option(help="The day of valuation, needed if there are dates.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        metavar="OLD=NEW",
        help="Reads the column OLD as NEW; OLD= passes it through unread. May be repeated.",
    ),
]
Decimal = Annotated[Literal[".", ","] | None, typer.Option(help="If the file leaves it open.")]
DateOrder = Annotated[
    Literal["dmy", "mdy"] | None, typer.Option(help="If the file leaves it open.")
]
Encoding = Annotated[str | None, typer.Option(help="Such as cp1252.")]
Sheet = Annotated[str | None, typer.Option(help="If several hold trades.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="A .csv, .parquet, .xlsx or .json file.")
]

_UNITS = {"%": 100, "bp": 10_000, "": 1}


def columns(pairs: list[str]) -> dict[str, str | None]:
    found = dict[str, str | None]()
    for pair in pairs:
        old, sign, new = (part.strip() for part in pair.rpartition("="))
        if not (old and sign):
            raise ValueError(f"--column {pair} must be OLD=NEW, or OLD= to pass it through unread")
        if found.setdefault(old, new or None) != (new or None):
            raise ValueError(f"--column gives {old} two meanings; keep one")
    return found


def _size(text: str) -> float:
    unit = next(unit for unit in _UNITS if text.endswith(unit))
    return float(text.removesuffix(unit).replace("−", "-")) / _UNITS[unit]


def moves(pairs: list[str]) -> dict[str, list[float]]:
    example = "as in --move spot=-10%,0,10% --move vol=-0.05,0.05"
    if not pairs:
        raise ValueError(f"scenarios needs moves, {example}")
    found = dict[str, list[float]]()
    for pair in pairs:
        name, _, sizes = (part.strip() for part in pair.partition("="))
        try:
            found.setdefault(name, []).extend(_size(size.strip()) for size in sizes.split(","))
        except ValueError:
            raise ValueError(f"--move {pair} must be a name and its sizes, {example}") from None
    return found

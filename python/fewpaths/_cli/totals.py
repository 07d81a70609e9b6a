"""Sums a book's result by its own columns."""

from collections.abc import Sequence

import polars as pl

from .._args import check
from .._books.book import Book
from .._books.words import key

# Columns that name a row's asset, and its currency.
_NAMING = ("underlying", "underlier", "ticker", "symbol")
_CURRENCIES = ("currency", "ccy")
# These are not by any one asset.
_SHARED = ("theta", "rho", "rho_buckets")


def _headed(book: Book, names: Sequence[str]) -> list[str]:
    return [name for name in book._others.columns if key(name) in names]


def check_columns(book: Book, wanted: Sequence[str]) -> list[str]:
    """As the book spells them. Amounts in different currencies are never added."""
    known = {key(name): name for name in [*book._others.columns[1:], "contract", "all"]}
    for name in wanted:
        if key(name) not in known:
            listed = ", ".join(list(known.values())[:30])
            raise ValueError(f"--totals {name} names no column to sum by; there are {listed}")
    found = [known[key(name)] for name in wanted] + _headed(book, _CURRENCIES)
    return [name for name in dict.fromkeys(found) if name != "all" or name in book._others]


def _underlyings(book: Book) -> pl.Series:
    """A name for each row's assets. A row shares it only with those that name the same entry of the
    market or the same ticker, in one kind of model and at the same spot."""
    entries = [None] * len(book) if book._entries is None else book._entries.to_list()
    tickers = [book._others[name].to_list() for name in _headed(book, _NAMING)]
    trades, spots = book._good(book._batches), dict[str, set[str]]()
    named = list[tuple[str, str]]()
    for row, parts in enumerate(zip(entries, *tickers, strict=True)):
        name = " ".join(dict.fromkeys(str(part).strip() for part in parts if part)).strip()
        model = trades[row].model if row in trades else None
        today = [getattr(model, field, None) for field in ("spot", "forward", "initial")]
        spot = " ".join(
            [type(model).__name__, "at", *(str(own) for own in today if own is not None)]
        )
        named.append((name or f"{book._unit} {book._places[row]}", spot))
        spots.setdefault(named[-1][0], set()).update([spot] * (model is not None))
    labels = [f"{name}, {spot}" if len(spots[name]) > 1 else name for name, spot in named]
    return pl.Series(labels, dtype=pl.String)


def totals(
    book: Book, frame: pl.DataFrame, by: Sequence[str], moves: Sequence[str]
) -> pl.DataFrame:
    """Errors add by their sizes, since rows share their random numbers."""
    if book._sizes is None:
        check.warn("the book has no quantity, so the totals count each row once")
    rows, is_greek = frame["row"], "greek" in frame.columns and not moves
    value = frame["change" if moves else "value" if is_greek else "price"]
    sizes = pl.repeat(1.0, len(frame), eager=True) if book._sizes is None else book._sizes[rows]
    # The book's own columns go by place until the end, so that none meets one of ours.
    own = [frame[name] if name == "contract" else book._others[name][rows] for name in by]
    places = [f"by {at}" for at in range(len(by) + 1)]
    keys = [frame[name] for name in moves]
    is_left_out = (sizes * value).is_null()
    if is_greek:
        underlying = _underlyings(book)[rows].alias("underlying")
        keys = [
            frame["greek"],
            underlying.set(frame["greek"].is_in(_SHARED).fill_null(False), None),
        ]
        keys += [
            frame[name]
            for name in ("asset", "bucket")
            if name in frame.columns[frame.columns.index("greek") :]
        ]
        # A Greek that a row does not have takes nothing from a total.
        is_left_out &= value.is_not_null() | frame["problem"].is_not_null()
    has_failed = frame["problem"].is_not_null()
    is_idle = (value.is_null() & ~is_left_out) | frame["method"].str.ends_with(" to move")
    lines = pl.DataFrame(
        [
            *(column.alias(place) for column, place in zip(own, places, strict=False)),
            pl.zeros(len(frame), eager=True).alias(places[-1]),
            *(column.alias(f"key {at}") for at, column in enumerate(keys)),
            (sizes * value).alias("sum"),
            (sizes.abs() * frame["error"]).alias("error"),
            frame["converged"],
            is_left_out.alias("out"),
            has_failed.alias("failed"),
            is_idle.alias("idle"),
        ]
    ).with_columns(
        failures=pl.col("failed").sum().over(places),
        lacking=pl.col("idle").sum().over(*places, *["key 0"] * is_greek),
    )
    keyed = [f"key {at}" for at in range(len(keys))]
    # A row that failed has no Greek or move, and is missing from each total of its group.
    alone = pl.col("failed").all().over(places)
    kept = lines.filter((pl.col("sum").is_not_null() | pl.col("out")) & (alone | ~pl.col("failed")))
    missing = pl.col("failures").first() + (pl.col("out") & ~pl.col("failed")).sum()
    idle = pl.col("lacking").first() if is_greek else pl.col("idle").sum()
    note = f"{{}} of the group's rows have {'no such Greek' if is_greek else 'nothing to move'}"
    is_bounded = (missing == 0) & pl.col("error").is_not_null().all()
    summed = kept.group_by(*places, *keyed, maintain_order=True).agg(
        pl.col("sum").count().cast(pl.Int64).alias("rows"),
        pl.when(missing == 0).then(pl.col("sum").sum()).alias("total"),
        pl.when(is_bounded).then(pl.col("error").sum()).alias("error"),
        pl.when(is_bounded).then(pl.col("converged").all()).alias("converged"),
        pl.when(missing > 0)
        .then(pl.format("no total, since {} of its rows have no result or no quantity", missing))
        .alias("problem"),
        pl.when(idle > 0).then(pl.format(note, idle)).alias("note"),
    )
    names = [*(column.name for column in keys), *summed.columns[-6:]]
    summed = summed.drop(places[-1])
    summed.columns = [*("input_" * (name in names) + name for name in by), *names]
    return summed

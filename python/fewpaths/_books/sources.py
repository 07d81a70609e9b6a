"""Reads a file or a frame as a table, by what it is and whatever it is called."""

import os
from pathlib import Path

import polars as pl

from .._args import check
from . import frames, text, workbooks
from .tables import Renames, Table


class Piped(bytes):
    """A file's content that came through a pipe."""


def _file(
    path: str, data: bytes, encoding: str | None, sheet: str | None, renames: Renames
) -> Table | None:
    if data.startswith(b"PAR1"):
        try:
            return frames.from_polars(pl.read_parquet(data), renames)
        except (pl.exceptions.PolarsError, OSError) as error:
            raise ValueError(f"{path} cannot be read as Parquet ({error})") from None
    if data.startswith(workbooks.SIGNATURES):
        return workbooks.read(data, sheet, renames)
    return text.read(text.decode(data, encoding), renames)


def read(source: object, encoding: str | None, sheet: str | None, renames: Renames) -> Table:
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "the frame"
    try:
        if isinstance(source, Piped):
            table = _file(name := "the piped book", bytes(source), encoding, sheet, renames)
        elif isinstance(source, str | os.PathLike):
            table = _file(name, Path(name).read_bytes(), encoding, sheet, renames)
        elif isinstance(source, pl.DataFrame):
            table = frames.from_polars(source, renames)
        elif hasattr(source, "notna") and hasattr(source, "columns"):
            table = frames.from_pandas(source, renames)
        else:
            raise TypeError(
                f"source must be a path or a Polars or pandas frame, got {check.show(source)}"
            )
    except BaseException as error:
        # Each Rust library has a class of its own for a panic, and calamine exports none.
        if type(error).__name__ != "PanicException":
            raise
        raise ValueError(
            f"{name} cannot be read ({error}); look for a date or a time far out of range, or "
            "save it as CSV"
        ) from None
    if table is None:
        raise ValueError(
            f"{name} has no header with the columns model and contract, which name the classes; "
            "if it calls them otherwise, pass columns={'Product': 'contract'} "
            "(--column Product=contract)"
        )
    return table

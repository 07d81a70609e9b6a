"""Reads one row of a table as a trade."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._contracts.autocall import Autocall
from .._contracts.base import Contract
from .._contracts.returns import VarianceSwap
from .._models.base import Model
from .._models.local_vol import LocalVol
from . import arguments, autocalls, cells, dividends, exercise, scripts
from .claims import Claim
from .classes import Classes
from .doubts import remedy
from .headers import Force
from .market import Entry
from .presets import Presets

# Counts of days differ by this much, and a lag in payment is longer.
_SLACK = 2.5 / 365


class Trade(NamedTuple):
    model: Model
    contract: Contract


class RowReader:
    """Rows repeat their cells and their models, so each is read once."""

    def __init__(
        self,
        classes: Mapping[str, Classes],
        sources: Sequence[Claim],
        reader: arguments.Reader,
        doubts: Mapping[int, Mapping[str, str]],
        presets: Presets,
    ) -> None:
        self._presets = presets
        self.classes, self.sources, self.reader, self.doubts = classes, sources, reader, doubts
        self._argument = functools.cache(reader.argument)
        self._model = functools.cache(lambda kind, given: kind(**dividends.gathered(dict(given))))

    def read(self, rows: NDArray[np.intp]) -> dict[int, Trade | str]:
        """The trade of each of `rows`, or all that is wrong with it."""
        trades: dict[int, Trade | str] = {}
        models, contracts = (
            [one.found[code] for code in one.codes[rows].tolist()] for one in self.classes.values()
        )
        columns = [source.column.take(rows).cells() for source in self.sources]
        named = self.classes["contract"]
        presets = [named.terms[code] for code in named.codes[rows].tolist()]
        for row, model, contract, preset, *own in zip(
            rows.tolist(), models, contracts, presets, *columns, strict=True
        ):
            try:
                trades[row] = self._trade({"model": model, "contract": contract}, preset, own, row)
            except (ValueError, TypeError) as error:
                trades[row] = str(error)
        return trades

    def _trade(
        self, kinds: Mapping[str, Any], preset: Mapping[str, Any], own: Sequence[Any], row: int
    ) -> Trade:
        wrong = [
            f"column {self.classes[role].header}: {kind}"
            for role, kind in kinds.items()
            if isinstance(kind, Exception)
        ]
        if wrong:
            raise ValueError(". Also ".join(wrong))
        given = {"model": dict[str, Any](), "contract": dict[str, Any]()}
        fields = {r: arguments.taken(k) if isinstance(k, type) else () for r, k in kinds.items()}
        wrong, marked = list(self.doubts.get(row, {}).values()), list[tuple[Claim, Any]]()
        styles = list[tuple[str, Any]]()
        for source, cell in zip(self.sources, own, strict=True):
            if cell is None:
                continue
            if (name := source.target) == "exercise":
                try:
                    styles.append((source.header, self.reader.argument(None, name, cell)))
                except (ValueError, TypeError, OverflowError) as error:
                    wrong.append(f"column {source.header}: {error}; {remedy(source.header, None)}")
                    given["contract"][name] = None
                continue
            roles = [r for r in kinds if source.role in ("", r) and name in fields[r]]
            try:
                if len(roles) > 1 or name in given[roles[0]]:
                    raise ValueError(f"write it once, as model.{name} or contract.{name}")
                read = self._argument if isinstance(cell, str | float) else self.reader.argument
                given[roles[0]][name] = read(kinds[roles[0]], name, cell)
            except (ValueError, TypeError, OverflowError) as error:
                fix = f"; {remedy(source.header, None)}" * (source.force != Force.OWN)
                wrong.append(f"column {source.header}: {error}{fix}")
                given[roles[0]][name] = None
            if is_marked(name, cell):
                marked.append((source, cell))
        usual = preset.get("params", {})
        for name, value in preset.items():
            if name in given["contract"] and name != "params":
                if given["contract"][name] not in (None, value):
                    wrong.append(f"column {name}: it disagrees with the market entry; keep one")
            elif name != "params" or kinds["contract"] not in arguments.NOTES:
                own_params = given["contract"].get(name) or {}
                given["contract"][name] = {**value, **own_params} if name == "params" else value
        try:
            kinds = {
                **kinds,
                "contract": exercise.settle(kinds["contract"], given["contract"], styles),
            }
        except ValueError as error:
            wrong.append(f"{error}; {remedy(styles[-1][0], None)}")
        for role, kind in kinds.items():
            if kind is LocalVol:
                wrong.append(
                    f"column {self.classes[role].header}: LocalVol needs a surface, which a row "
                    "cannot hold; give the model in a market file, and name its table here"
                )
            elif isinstance(kind, type) and (needed := arguments.lacking(kind, given[role])):
                shown = "script" if needed == ["text"] else ", ".join(needed)
                wrong.append(
                    f"column{'s' * (len(needed) > 1)} {shown}: {kind.__name__} needs "
                    f"{'them, and they are' if len(needed) > 1 else 'it, and it is'} blank or "
                    f"missing; if a column has another name, pass columns={{'Its name': "
                    f"{shown.partition(',')[0]!r}}} (--column)"
                )
        if wrong:
            raise ValueError(". Also ".join(wrong))
        kind = kinds["model"]
        model = (
            kind.model if isinstance(kind, Entry) else self._model(kind, (*given["model"].items(),))
        )
        if kinds["contract"] is VarianceSwap:
            # Its strike is a volatility, so 20% is 0.2 whatever the spot.
            marked = [(source, cell) for source, cell in marked if source.target != "strike"]
        if marked:
            _check_marks(marked, model, given["contract"])
        if kinds["contract"] in arguments.NOTES:
            return Trade(model, self._note(kinds["contract"], given["contract"], usual, model))
        return Trade(model, kinds["contract"](**_unfixed(given["contract"], kinds["contract"])))

    def _note(
        self, kind: Any, terms: dict[str, Any], usual: Mapping[str, Any], model: Model
    ) -> Contract:
        maturity = terms.pop("maturity", None)
        note: Contract
        if kind is Autocall:
            note = autocalls.build(terms, maturity, model)
        else:
            if not isinstance(text := terms["text"], scripts.Text):
                named = self._presets.script(text).terms
                text, usual = named["text"], named.get("params", {})
                maturity = named.get("maturity") if maturity is None else maturity
            note = scripts.build(text, usual, terms.get("params", {}), model)
        if maturity is not None and abs(maturity - note.maturity) > _SLACK:
            raise ValueError(
                f"maturity is {maturity:g} years away, but the {kind.__name__}'s last date, on "
                f"which it pays, is {note.maturity:g}; make them agree, or leave maturity blank"
            )
        return note


def _unfixed(terms: dict[str, Any], kind: Any) -> dict[str, Any]:
    """A whole schedule, without the dates that `past_fixings` or `past_extreme` stands for."""
    times = terms.get("fixings")
    if not isinstance(times, tuple) or not (past := sum(time < 0 for time in times)):
        return terms
    if "past_extreme" in terms:
        return terms | {"fixings": tuple(time for time in times if time >= 0)}
    values = terms.get("past_fixings", ())
    if isinstance(values, tuple) and len(values) in (past, past + times.count(0)):
        return terms | {"fixings": tuple(sorted(times)[len(values) :])}
    fixes = {"past_fixings": "give past_fixings a value for each"}
    fixes["past_extreme"] = "give their extreme as past_extreme"
    fix = next((fixes[name] for name in fixes if name in arguments.FIELDS[kind]), "leave them out")
    if kind in arguments.ON_RETURNS:
        fix = f"a {kind.__name__} that is already running is not priced"
    raise ValueError(f"column fixings: it has {past} date(s) before as_of; {fix}")


def is_marked(name: str, cell: object) -> bool:
    """Whether a level is written as a percentage or with a currency."""
    if name not in arguments.LEVELS or (isinstance(cell, str) and cells.is_clear(cell)):
        return False
    return _is_share(name, cell) or cells.currency(cell) is not None


def _is_share(name: str, cell: Any) -> bool:
    if name not in arguments.TERMS:
        return False
    listed = isinstance(cell, str) and cell.endswith("]")
    return any(map(cells.is_scaled, cell[:-1].replace(";", ",").split(",") if listed else [cell]))


def _check_marks(marked: Sequence[tuple[Claim, Any]], model: Any, terms: Mapping[str, Any]) -> None:
    signs = {sign for _, cell in marked if (sign := cells.currency(cell))}
    # A bare sign may stand for several currencies.
    signs -= {"$"} if signs & {"usd", "cad", "aud", "nzd", "hkd", "sgd", "mxn"} else set()
    signs -= {"¥"} if signs & {"jpy", "cny", "cnh"} else set()
    if len(signs) > 1:
        names = ", ".join(source.header for source, _ in marked)
        raise ValueError(f"columns {names}: their currencies differ; write all in one")
    if "cashflows" in terms:
        what, levels = "face value", np.max(np.abs(terms["cashflows"]), initial=0, keepdims=True)
        levels = np.where((levels > 0.5) & (levels < 1.5), 1, np.inf)
    elif hasattr(model, "initial"):
        what, levels = "spot", np.array([max(map(abs, model.initial.values()))])
    else:
        what = "spot" if hasattr(model, "spot") else "forward"
        levels = np.abs(getattr(model, what, 1))
    for source, cell in marked:
        # 4% of a level that is a rate means the rate, and of a level of 1 both readings agree.
        if _is_share(source.target, cell) and not np.all(levels == 1):
            value = np.abs(terms[source.target])
            if np.max(levels) >= 0.25 or np.max(value) >= 0.4:
                shown = f"{100 * cell:g}%" if isinstance(cell, float) else cell
                raise ValueError(
                    f"column {source.header}: {shown} may be a share of the {what}; write the "
                    "level itself"
                )

"""A row's exercise, from its contract and from columns of styles and of dates."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from .._contracts.exercise import American, Bermudan
from .._contracts.vanilla import European
from . import words
from .arguments import FIELDS
from .claims import Claim, is_set
from .columns import Column
from .headers import Force

_DATES = r"^(exercise|call|bermudan|early exercise) (dates|schedule|times)$"


def by_header(header: str, column: Column) -> Iterator[Claim]:
    if re.search(_DATES, " ".join(words.split(header))):
        found = column.only(column.where(column.filled(), is_set))
        yield Claim(header, "exercise", Force.SAME, found)


def settle(kind: Any, terms: dict[str, Any], said: Sequence[tuple[str, Any]]) -> Any:
    """Gives the row's class, and sets its `exercise` among `terms`. `said` has each column's header
    with its style or its schedule."""
    if not said:
        return kind
    own = {American: "american", Bermudan: "bermudan"}.get(kind)
    values = {value for _, value in said} | {own, terms.get("exercise")}
    styles = {value for value in values if isinstance(value, str)}
    schedules = values - styles - {None}
    styles -= {"early"} if schedules or styles & {"american", "bermudan"} else set()
    where = f"column{'s' * (len(said) > 1)} {', '.join(header for header, _ in said)}"
    if len(styles) > 1 or len(schedules) > 1 or (schedules and styles - {"bermudan"}):
        raise ValueError(
            f"{where}: the row's contract, style and dates of exercise disagree; keep one"
        )
    if styles == {"european"}:
        return kind
    if kind is not European and kind is not American and "exercise" not in FIELDS[kind]:
        fix = "may_exercise or may_call in a Script" if "dates" in FIELDS[kind] else "a Payoff"
        raise ValueError(f"{where}: {kind.__name__} has no early exercise; for that, write {fix}")
    if not schedules and styles != {"american"}:
        raise ValueError(
            f"{where}: early exercise needs its dates; write American, or give a list or a count "
            "under exercise_dates"
        )
    exercise = next(iter(schedules), "american")
    is_dated = any(re.search(_DATES, " ".join(words.split(header))) for header, _ in said)
    if kind is European and isinstance(exercise, float) and not (styles or is_dated):
        raise ValueError(
            f"{where}: {exercise:g} may be a count of dates or a price; for dates, write Bermudan "
            "under contract"
        )
    if kind in (European, American) and exercise == "american":
        return American
    terms["exercise"] = exercise
    return Bermudan if kind is European else kind

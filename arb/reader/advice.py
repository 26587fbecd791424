"""Refusals that an option can settle. Each option is tried on the user's files before it is suggested."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from arb.errors import DataError, Fault
from arb.reader.readings import Readings, Request

Setting = str | tuple[str, str]  # a pair is a column and its value, for `where`

_MOST_TRIALS = 4


@dataclass(frozen=True)
class Advice:
    """`lead` introduces the values of `key` that work. `otherwise` follows them, or stands alone if none does."""

    lead: str = ""
    key: str = ""
    values: tuple[Setting, ...] = ()
    otherwise: str = ""
    shown: int = 1


class Question(DataError):
    """The file can be read, once the user has said how."""

    def __init__(self, *faults: Fault, advice: Advice = Advice()) -> None:
        super().__init__(*faults)
        self.advice = advice


def refusal(fix: str | Advice, *faults: Fault) -> DataError:
    """The fix goes to the last fault."""
    if isinstance(fix, Advice):
        return Question(*faults, advice=fix)
    return DataError(*faults[:-1], replace(faults[-1], fix=fix))


def either(key: str, *values: str, otherwise: str = "") -> Advice:
    return Advice("say which:", key, values, otherwise, shown=len(values))


def ask(text: str) -> Advice:
    """For what only the user knows. An example would be taken for the answer, so the text should give none."""
    return Advice(otherwise=text)


def option(key: str, value: Setting) -> str:
    """A setting in both of its spellings."""
    if isinstance(value, tuple):
        name, wanted = (json.dumps(text, ensure_ascii=False) for text in value)
        return f"--where {_quoted('='.join(value))} (in a spec: where = {{ {name} = {wanted} }})"
    written = value if key == "year" else json.dumps(value, ensure_ascii=False)
    return f"--{key.replace('_', '-')} {_quoted(value)} (in a spec: {key} = {written})"


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"[\w/.,+-]+", text) else "'" + text.replace("'", "'\\''") + "'"


def advised(read: Callable[[Request], Readings], request: Request) -> Readings:
    try:
        return read(request)
    except Question as error:
        faults, advice = error.faults, error.advice  # and no more, so that the tables are freed before the trials
    working, obstacles = list[str](), list[Fault]()
    for value in advice.values[:_MOST_TRIALS]:
        try:
            readings = read(_with(request, advice.key, value))
            is_useful = advice.key != "column" or np.isnan(readings.value).mean() <= 0.5
        except Question as further:
            is_circular = further.advice.key == advice.key and advice.key not in ("where", "table")
            is_useful = further.faults != faults and not is_circular
        except DataError as obstacle:
            is_useful, obstacles = False, obstacles or list(obstacle.faults)
        working += [option(advice.key, value)] * bool(is_useful)
        if len(working) == advice.shown:
            break
    if working or advice.otherwise:
        offered = f"{advice.lead} {' or '.join(working)}" if working else ""
        raise refusal("; ".join(filter(None, (offered, advice.otherwise))), *faults)
    # No choice gets through the file, so what stops the first is shown too.
    blank = option(advice.key, ("COLUMN", "VALUE") if advice.key == "where" else "VALUE")
    raise DataError(*faults[:-1], replace(faults[-1], fix=f"settle it with {blank}"), *obstacles)


def _with(request: Request, key: str, value: Setting) -> Request:
    if isinstance(value, tuple):
        return replace(request, where=(*request.where, value))
    return replace(request, **{key: value})  # type: ignore[arg-type]

"""Reads a series in the unit that its spec needs: its own `unit`, or else that of the key which it sets."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import isclose, prod

import numpy as np

from arb.dsl.measures import BUILT_IN, Measure, measure_of
from arb.dsl.scope import Series
from arb.dsl.series_uses import Use
from arb.dsl.times import HOUR, span_text
from arb.errors import DataError, SpecError
from arb.reader.readings import Readings

Read = Callable[[Measure | None], Readings]  # in that unit, or as written

_NEAR = 1.5  # a factor this close to a conversion's is that conversion, with a loss or a tax


def read_series(series: Series, uses: Sequence[Use], read: Read) -> Readings:
    """A spec that already scales the file's numbers gets them as they are written."""
    table, wanted = series.table, _wanted(series, uses)
    if wanted is None and table.file_unit is not None:
        message = "there is no unit to convert the file's values to"
        raise SpecError(series.place.fault(message, "leave the file's unit out, or set `unit` to one such as MW"))
    if wanted is None:
        as_written = read(None)
        return _warned(as_written, *_unconverted(as_written, uses))
    try:
        readings = read(wanted)
    except DataError as refusal:
        return _as_a_factor(wanted, uses, read, refusal)
    written = readings.written
    if written is None and table.unit is not None and not _is_key_s_own(series):
        return replace(readings, unit=f"in {table.unit}, as the spec says")
    if written is None or written == wanted or table.file_unit is not None:
        return readings
    if not any(_converts_by_hand(use, readings, wanted) for use in uses):
        return _warned(readings, *_doubts(series, uses, readings, wanted))
    advice = f'remove that factor, and set unit = "{wanted.text}" and file_unit = "{_as_unit(written)}"'
    if any(use.key and use.is_plain for use in uses):
        message = f"its file is in {written.text}: a key needs it in {wanted.text}, but an expression converts it again"
        raise SpecError(series.place.fault(message, advice))
    doubt = f"an expression converts the file's {written.text} to {wanted.text}, so the values stay as written"
    return _warned(read(None), f"{doubt}; remove `unit`, or else {advice}")


def _wanted(series: Series, uses: Sequence[Use]) -> Measure | None:
    if series.table.unit is not None:
        return measure_of(series.table.unit)
    of_keys = {measure_of(use.unit) for use in uses if use.is_plain} - {None}
    return of_keys.pop() if len(of_keys) == 1 else None


def _is_key_s_own(series: Series) -> bool:
    """A file that a key names has that key's unit, which says nothing of the file."""
    return series.place.key[-2:-1] != ("series",)


def is_unit_stated(series: Series, written: Measure | None) -> bool:
    return written is not None or (series.table.unit is not None and not _is_key_s_own(series))


def _warned(readings: Readings, *warnings: str) -> Readings:
    return replace(readings, warnings=(*readings.warnings, *warnings))


def _as_a_factor(wanted: Measure, uses: Sequence[Use], read: Read, refusal: DataError) -> Readings:
    """The output of 1 kW of panels may stand for a share, in an expression that multiplies it by a size."""
    if not uses or any(use.is_plain for use in uses):
        raise refusal
    try:
        readings = read(None)
    except DataError:
        raise refusal from None
    if readings.written is None:
        raise refusal
    doubt = f"the file's '{readings.written.text}' cannot be converted to `unit`, so the values stay as written"
    return _warned(readings, f'{doubt}; if that is meant, add file_unit = "{wanted.text}"')


def _conversions(readings: Readings, wanted: Measure) -> set[float]:
    """The numbers by which a user would bring the file's unit to the wanted one: with its step, and without."""
    assert readings.written
    size, hours = readings.written.size / wanted.size, float(np.median(readings.length)) / HOUR
    with_step = size
    if readings.written.kind != wanted.kind:
        with_step = size / hours if wanted.kind == "power" else size * hours
    return {factor for factor in (size, with_step) if not isclose(factor, 1)}


def _converts_by_hand(use: Use, readings: Readings, wanted: Measure) -> bool:
    return bool(use.factors) and any(
        1 / _NEAR < prod(use.factors) / conversion < _NEAR or any(isclose(own, conversion) for own in use.factors)
        for conversion in _conversions(readings, wanted)
    )


def _doubts(series: Series, uses: Sequence[Use], readings: Readings, wanted: Measure) -> Iterator[str]:
    """Numbers in the spec that may have been written for the file's own unit."""
    assert readings.written
    if not (conversions := _conversions(readings, wanted)):
        return
    converted = f"the values were converted from '{readings.written.text}' to {wanted.text}"
    confirm = f'if that is meant, add file_unit = "{_as_unit(readings.written)}"'
    if any(use.factors for use in uses) and not any(use.key and use.is_plain for use in uses):
        yield f"{converted} before the spec multiplies them; {confirm}, and if not, remove `unit`"
    assume, largest = abs(series.table.assume or 0), float(np.nanmax(np.abs(readings.value)))
    if assume and largest and series.table.unit is None:
        ratio = assume / largest
        if abs(np.log(ratio * max(conversions))) < abs(np.log(ratio)) - np.log(10):
            yield f"{converted}, and `assume` counts in {wanted.text} too, where {assume:g} is far off; correct it"


def _unconverted(readings: Readings, uses: Sequence[Use]) -> Iterator[str]:
    """A series in an expression may have any unit, so it stays as written. That is often an oversight."""
    if (written := readings.written) is None:
        return
    for use in uses:
        usual = measure_of(use.unit if use.key else BUILT_IN.get(written.kind))
        if usual is None or not written.converts_to(usual) or not _conversions(readings, usual):
            continue
        if not any(_converts_by_hand(other, readings, usual) for other in uses):
            others = f"`{use.key}` is" if use.key else "built-in names are"
            doubt = f"the file is in '{written.text}' and stays so, but {others} in {usual.text}"
            yield f'{doubt}; set unit = "{usual.text}" to convert it, or unit = "{_as_unit(written)}" to keep it'
            return


def _as_unit(written: Measure) -> str:
    """As a spec can write it, where the file has a whole heading such as 'Fee (ct/kWh)'."""
    if written.kind == "price":
        return {1: "money/MWh", 10: "ct/kWh", 1000: "money/kWh"}.get(round(written.size), written.text)
    return written.text.removesuffix("h/h")


def fitted_to_step(series: Series, uses: Sequence[Use], readings: Readings, step: int) -> Readings:
    """Values are held or averaged to fit the step. That suits a rate or a level, but not an amount per interval."""
    own = measure_of(series.table.unit) or (None if _wanted(series, uses) else readings.written)
    if own is None or own.kind != "energy" or (readings.length == step).all():
        return readings
    if series.table.unit and any(use.is_plain and use.unit == "MW" for use in uses):
        return replace(readings, value=readings.value * step / readings.length)
    if "upsample" in series.table.model_fields_set:
        return readings
    message = f"its rows are not periods of {span_text(step)}, so amounts in {own.text} would be counted wrongly"
    fix = 'give it unit = "MW" and multiply by step_h; for a level, add upsample = "hold"'
    if series.table.unit and own.size == 1:
        raise SpecError(series.place.fault(message, fix))
    is_scaled = any(not use.is_plain for use in uses)
    doubt = f"the rows are not periods of {span_text(step)}, and their {own.text} are neither split nor summed"
    return _warned(readings, f"{doubt}; {fix}") if is_scaled else readings

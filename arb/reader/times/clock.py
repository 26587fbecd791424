"""Turns local clock times into instants, through the skipped and the repeated hour."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.dsl.times import DAY
from arb.reader.advice import Advice, ask, either, option
from arb.reader.cells.grid import Column, runs
from arb.reader.cells.stamps import ABSENT
from arb.reader.zones import Change, changes, offsets

OTHER_ZONE = f"if the file keeps one offset all year, as UTC does, name that with {option('timezone', 'ZONE')}"
LONE_HOUR_WAS_PLACED = "a repeated hour comes once, so its other pass is missing"
SKIPPED_HOUR_WAS_DROPPED = "values in the hour that the clock skips were left out"


@dataclass(frozen=True)
class Clues:
    """What can tell the two passes of a repeated hour apart, for each row in the file's order."""

    column: Column
    value: Floats
    fold: Ints
    flag: Ints  # the category of a daylight-saving flag
    issued: Ints
    lone: str | None  # the pass of a repeated hour that comes once
    drops_skipped: bool  # values at times that the clock skips
    likely_zone: str | None  # in which this publisher's files mostly are
    notes: list[str]

    def about_lone_hour(self) -> Advice:
        if self.likely_zone:
            return Advice("files like this are mostly in another zone: give", "timezone", (self.likely_zone,))
        advice = either("repeated_hour", "first", "second", otherwise=OTHER_ZONE)
        return replace(advice, lead="if its times follow that clock, say which:")

    def about_skipped_hour(self) -> Advice:
        if self.likely_zone:
            return self.about_lone_hour()
        return Advice(
            "if its times follow that clock, and this hour is only filled in, give",
            "skipped_hour",
            ("drop",),
            OTHER_ZONE,
        )


def to_instants(wall: Ints, offset: Ints, zone: tzinfo, clues: Clues) -> Ints:
    """The instants, or ABSENT for an empty row at a time that the clock does not have."""
    naive = offset == ABSENT
    if not naive.any():
        return wall - offset
    instant = wall - np.where(naive, offsets(zone, wall, on_wall=True), offset)
    unreal, skipped = naive & (clues.fold == 1), np.zeros(len(wall), np.bool_)
    for change in changes(zone, wall):
        low, high = change.walls
        if change.after > change.before:
            skipped |= naive & (wall >= low) & (wall < high)
            continue
        near = np.flatnonzero(naive & (wall // DAY == low // DAY))
        unreal[near[(wall[near] >= low) & (wall[near] < high)]] = False
        near = near[np.argsort(clues.issued[near], kind="stable")]
        for rows in (near[first:stop] for first, stop in runs(clues.issued[near])):
            fold = _folds(rows, wall[rows], change, zone, clues)
            instant[rows] = np.where(fold == ABSENT, ABSENT, instant[rows] + (fold == 1) * (high - low))
    complaint = f"has a value at a time that the clock in {zone} does not have on that day"
    filled = ~np.isnan(clues.value)
    clues.column.refuse(unreal & ~skipped & filled, complaint, ask(f"{OTHER_ZONE}; or else empty that value"))
    if (skipped & filled).any():
        clues.column.refuse(skipped & filled & (not clues.drops_skipped), complaint, clues.about_skipped_hour())
        clues.notes.append(SKIPPED_HOUR_WAS_DROPPED)
    instant[unreal | skipped] = ABSENT
    return instant


def _folds(rows: Ints, wall: Ints, change: Change, zone: tzinfo, clues: Clues) -> Ints:
    """For the rows of a day with a repeated hour: 1 in its second pass, ABSENT if empty and unplaced, or else 0."""
    low, high = change.walls
    repeated = (wall >= low) & (wall < high)
    fold, flag = clues.fold[rows], clues.flag[rows]
    if (fold[repeated] != ABSENT).all() or (fold[repeated] == 1).any():
        return np.where(repeated & (fold == 1), 1, 0)
    # Some publishers flag summer time and others the second pass. Either way the first pass is like the hours before.
    before = set(flag[wall < low].tolist())
    if len(before) == 1 and (second := repeated & (flag != before.pop())).any():
        return np.where(second, 1, 0)
    return _folds_by_order(replace(clues, column=clues.column.take(rows), value=clues.value[rows]), wall, change, zone)


def _folds_by_order(clues: Clues, wall: Ints, change: Change, zone: tzinfo) -> Ints:
    (low, high), column, value = change.walls, clues.column, clues.value
    records = list(zip(wall.tolist(), map(repr, value.tolist()), strict=True))
    firsts: dict[tuple[int, str], int] = {}
    for row, record in enumerate(records):
        firsts.setdefault(record, row)
    versions: dict[int, list[int]] = {}
    for (time, _), row in firsts.items():
        versions.setdefault(time, []).append(row)
    outside = [rows[0] for time, rows in versions.items() if not low <= time < high]
    backwards = len(outside) > 1 and wall[outside[0]] > wall[outside[-1]]
    fold, pairs = np.zeros(len(wall), np.int64), list[int]()
    for time, rows in versions.items():
        if not low <= time < high:
            continue
        same = wall == time
        if len(rows) > 2:
            fix = ask(f"if the file holds several series, choose one with {option('where', ('COLUMN', 'VALUE'))}")
            raise column.error(rows[2], "has a third value for a time that the clock has twice", fix)
        if len(rows) == 2:
            second = records[rows[0 if backwards else 1]]
            fold[same] = [records[row] == second for row in np.flatnonzero(same)]
            pairs += rows
        elif np.isnan(value[rows[0]]):
            fold[same] = ABSENT
        elif not _comes_twice(wall, time, change):
            if not clues.lone:
                complaint = f"comes once, but the clock in {zone} has that time twice, so either may be meant"
                raise column.error(rows[0], complaint, clues.about_lone_hour())
            fold[same] = clues.lone == "second"
            clues.notes.append(LONE_HOUR_WAS_PLACED)
        else:
            fold[np.flatnonzero(same)[1:]] = 1  # both passes have the same value, so their order is of no account
    placed = sorted(outside + pairs)
    steps = np.diff((wall + (high - low) * ((fold == 1) | (wall >= high)))[placed])
    if pairs and (not outside or not (steps < 0 if backwards else steps > 0).all()):
        complaint = f"is in the hour that {zone} repeats, and the order of the rows does not show which pass is first"
        raise column.error(pairs[0], complaint, "keep the rows in time order, or add offsets such as +01:00")
    return fold


def _comes_twice(wall: Ints, time: int, change: Change) -> bool:
    """Whether equal rows at this time stand for both passes, and are not mere duplicates."""
    low, high = change.walls
    repeated = (wall >= low) & (wall < high)
    if (wall[repeated] != time).any():  # other times come between the passes
        wall, repeated = (values[np.append(True, np.diff(wall) != 0)] for values in (wall, repeated))
    copies = min(np.unique(wall[~repeated], return_counts=True)[1].tolist(), default=1)
    return bool(np.count_nonzero(wall == time) > copies)


def ends_are_instants(wall: Ints, naive: Flags, zone: tzinfo, clues: Clues) -> Flags:
    """Which ends show the clock just after a change. The others are their start's clock time plus the step.

    A publisher may write the spring's change one way and the autumn's the other, so each is judged alone.
    """
    are_instants = np.zeros(len(wall), np.bool_)
    for change in changes(zone, wall):
        at_low, at_high = (np.count_nonzero(naive & (wall == edge)) for edge in change.walls)
        is_repeat = change.after < change.before
        if is_repeat and at_low == at_high and not clues.lone:
            complaint = f"may end either pass of the hour that {zone} repeats, as a row there is missing or doubled"
            clues.column.refuse(naive & (wall == change.walls[0]), complaint, clues.about_lone_hour())
        if at_low > at_high if is_repeat else at_high > at_low:
            are_instants |= np.abs(wall - change.walls[0]) < 2 * DAY
    return are_instants

"""Appends what is reported of a real plant: fills, meter readings, and what its budgets have used."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from arb.bidding.budgets import Spent, read_spent
from arb.bidding.decision import as_known
from arb.bidding.positions import Positions
from arb.bidding.trade_files import TradeFile
from arb.desk import findings
from arb.desk.fill_matching import Matching
from arb.desk.meter_files import MeterFile
from arb.desk.records import Measurement
from arb.desk.results import Results
from arb.desk.session import Session
from arb.errors import Caveat, Fault, SpecError
from arb.reader.rows import Rows
from arb.view.knowledge import Knowledge

COUNTS = ("fills", "manual", "withdrawn", "readings", "repeated")


@dataclass
class Recording:
    """With `corrects`, a file is taken as the last word on its rows, even if it was recorded before."""

    session: Session
    corrects: bool
    counts: Counter[str] = field(default_factory=Counter)
    warnings: list[Caveat] = field(default_factory=list)

    def _is_new(self, rows: Rows) -> bool:
        """An old file that comes again must not undo the corrections that followed it."""
        if self.session.store.has_file(rows.digest) and not self.corrects:
            self.counts["repeated"] += len(rows)
            return False
        if not len(rows):
            self.warnings.append(Caveat("empty_file", f"{rows.file} has no rows, so nothing is recorded from it"))
        return bool(len(rows))

    def fills(self, file: TradeFile) -> None:
        session = self.session
        if not self._is_new(file.rows):
            return
        self.warnings += Positions((file,)).check(session.settings)
        matching = Matching(session, file, self.corrects).run()
        if matching.added or matching.replaced:
            session.store.add_file(file.rows.file, file.rows.digest)
            session.store.add_fills(matching.added, matching.replaced)
            self.warnings += [*matching.warnings(), *self._unfilled(file)]
        manual = sum(not fill.orders and fill.mw > 0 for fill in matching.added)
        self.counts.update(fills=len(matching.added), manual=manual)
        self.counts.update(withdrawn=len(matching.replaced), repeated=matching.repeated)

    def _unfilled(self, file: TradeFile) -> Iterator[Caveat]:
        session, first, last = self.session, int(file.day.min()), int(file.day.max())
        results = Results(session, session.frame(session.window_of(first), last), first)
        if orders := [each for each in results.unfilled() if each.order.market in file.markets]:
            yield Caveat("not_filled", f"no fill names {findings.listed(session, orders)}; that counts as not cleared")

    def meter(self, file: MeterFile) -> None:
        if not self._is_new(file.rows):
            return
        self.warnings += file.warnings()
        if self._add(list(file.measurements(self.session))):
            self.session.store.add_file(file.rows.file, file.rows.digest)

    def levels(self, levels: Mapping[str, float]) -> None:
        """Measured now."""
        now = self.session.now
        self._add([Measurement(battery, "level", now, now, float(level)) for battery, level in levels.items()])

    def _add(self, readings: Sequence[Measurement]) -> bool:
        if not readings:
            return False
        store = self.session.store
        recorded = store.readings(min(each.start for each in readings), max(each.end for each in readings))
        standing = {(each.battery, each.kind, each.start, each.end): each.value for each in recorded}
        before = [standing.get((each.battery, each.kind, each.start, each.end)) for each in readings]
        new = [
            (each, old)
            for each, old in zip(readings, before, strict=True)
            if old is None or abs(old - each.value) > 1e-9
        ]
        store.add_readings([each for each, _ in new])
        self.counts.update(readings=len(new), repeated=len(readings) - len(new))
        if corrected := [each for each, old in new if old is not None]:
            first = self.session.calendar.text(corrected[0].start)
            self.warnings.append(
                Caveat("correction", f"earlier readings are corrected: {len(corrected)}, from {first}")
            )
        return bool(new)

    def spent(self, spent: Spent) -> None:
        """By now. It takes the place of all that was said of the budgets before."""
        session = self.session
        knowledge = Knowledge(session.sources, session.strategy, hindsight=False)
        frame = as_known(knowledge, session.window(session.day_of(session.now)), session.now)
        if read_spent(spent, session.strategy, session.settings, frame)[1]:
            message = "a desk works out its variables from its own journal"
            raise SpecError(Fault(message, "give only budgets; record the meter for the days before", "--spent"))
        earlier = session.store.spent()
        if earlier and (dropped := sorted(earlier[1].keys() - spent.keys())):
            raise SpecError(Fault(f"'{dropped[0]}' was given before, and is missing", "give it again", "--spent"))
        if earlier != (session.now, spent):
            session.store.add_spent(spent)

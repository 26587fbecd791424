"""The site's own contract: what it is before any stage decides, and the orders that it comes to."""

from collections.abc import Iterator

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import BY_PERIOD, Field, Frame
from arb.dsl.inputs import SIDES, SITE, SITE_CONTRACTS, site_market
from arb.journal.entries import Nomination, Orders, Ticket
from arb.journal.journal import Journal
from arb.view.frames import feed_fields
from arb.view.knowledge import Knowledge


def first_nomination(knowledge: Knowledge, frame: Frame) -> Iterator[Nomination]:
    """Where no stage decides by the gate, the site contracts what it then expects."""
    spec, axis, scope = knowledge.sources.spec, frame.axis, knowledge.strategy.delivery.scope
    market = site_market(spec.settings)
    if market is None or knowledge.foresees_all:
        return
    now = np.minimum(knowledge.sources.data.deadlines(market, axis.position), axis.window_start[axis.window])
    known = feed_fields(spec, lambda key: knowledge.known(key, now, axis.position))
    evaluate = Evaluator(scope, frame.with_values(known))
    volumes = {
        kind: Field(frame.spread(evaluate(scope.built_in(names.by_default)), BY_PERIOD), BY_PERIOD)
        for kind, names in SITE_CONTRACTS.items()
    }
    yield Nomination(np.arange(len(axis)), now, 0, volumes)


def site_orders(knowledge: Knowledge, journal: Journal) -> Iterator[Orders]:
    """Each period's last nomination is an order, wherever that had to be made by the gate."""
    market, elements = site_market(knowledge.sources.spec.settings), len(journal.frame.axis)
    if market is None or knowledge.foresees_all:
        return
    stage, decided = np.zeros(elements, dtype=np.int64), np.zeros(elements, dtype=np.int64)
    for nomination in journal.of_kind(Nomination):
        stage[nomination.elements], decided[nomination.elements] = nomination.stage, nomination.at
    sold: Floats = journal.latest.contracts[SITE].by("time")
    for number in range(len(knowledge.strategy.trading)):
        for side, volume in zip(SIDES, (-sold, sold), strict=True):
            if len(own := np.flatnonzero((stage == number) & (volume > 0))):
                ticket = Ticket(number, market, side, of_site=True)
                yield Orders(own, decided[own], ticket, volume[own, None], np.full(len(own), np.nan))

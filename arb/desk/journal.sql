-- Format 1 of a desk's journal. Later formats must still read it; docs/journal.md describes it.
-- Times are seconds since 1970 in UTC. No row is ever changed or deleted: a correction withdraws it, and adds another.

CREATE TABLE desk (strategy TEXT NOT NULL);

CREATE TABLE entries (
    id INTEGER PRIMARY KEY, command TEXT NOT NULL, now INTEGER NOT NULL, written INTEGER NOT NULL, arb TEXT NOT NULL
);

CREATE TABLE withdrawn (
    kind TEXT NOT NULL, id INTEGER NOT NULL, entry INTEGER NOT NULL REFERENCES entries, PRIMARY KEY (kind, id)
);

CREATE TABLE specs (hash TEXT PRIMARY KEY, spec TEXT NOT NULL);

CREATE TABLE decisions (
    id INTEGER PRIMARY KEY, entry INTEGER NOT NULL REFERENCES entries,
    day TEXT NOT NULL, stage INTEGER NOT NULL, due INTEGER NOT NULL,
    spec TEXT NOT NULL REFERENCES specs, data TEXT NOT NULL, warnings TEXT NOT NULL, plan TEXT NOT NULL
);
CREATE INDEX decisions_by_day ON decisions (day);

CREATE TABLE orders (
    id TEXT NOT NULL UNIQUE, decision INTEGER NOT NULL REFERENCES decisions,
    start INTEGER NOT NULL, end INTEGER NOT NULL, battery TEXT NOT NULL, market TEXT NOT NULL, side TEXT NOT NULL,
    mw REAL NOT NULL, limit_price REAL, step INTEGER NOT NULL, of_curve INTEGER NOT NULL, placed INTEGER NOT NULL
);
CREATE INDEX orders_by_decision ON orders (decision);

CREATE TABLE fills (
    id INTEGER PRIMARY KEY, entry INTEGER NOT NULL REFERENCES entries,
    start INTEGER NOT NULL, end INTEGER NOT NULL, battery TEXT NOT NULL, market TEXT NOT NULL, side TEXT NOT NULL,
    mw REAL NOT NULL, price REAL, known_at INTEGER NOT NULL, on_paper INTEGER NOT NULL, trade TEXT, orders TEXT NOT NULL
);
CREATE INDEX fills_by_end ON fills (end);
CREATE INDEX reported_fills ON fills (id) WHERE NOT on_paper;

CREATE TABLE readings (
    id INTEGER PRIMARY KEY, entry INTEGER NOT NULL REFERENCES entries,
    battery TEXT NOT NULL, kind TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL, value REAL NOT NULL
);
CREATE INDEX readings_by_end ON readings (end);

CREATE TABLE budgets (entry INTEGER PRIMARY KEY REFERENCES entries, spent TEXT NOT NULL);

CREATE TABLE files (entry INTEGER NOT NULL REFERENCES entries, name TEXT NOT NULL, hash TEXT NOT NULL);
CREATE INDEX files_by_hash ON files (hash);

CREATE TABLE deliveries (
    id INTEGER PRIMARY KEY, entry INTEGER NOT NULL REFERENCES entries,
    start INTEGER NOT NULL, end INTEGER NOT NULL, last_planned INTEGER NOT NULL, awaiting INTEGER NOT NULL,
    inputs TEXT NOT NULL, schedule TEXT NOT NULL
);
CREATE INDEX deliveries_by_end ON deliveries (end);
CREATE INDEX deliveries_awaiting ON deliveries (start) WHERE awaiting;

CREATE VIEW current_decisions AS
    SELECT * FROM decisions WHERE NOT EXISTS (SELECT 1 FROM withdrawn WHERE kind = 'decision' AND id = decisions.id);
CREATE VIEW current_fills AS
    SELECT * FROM fills WHERE NOT EXISTS (SELECT 1 FROM withdrawn WHERE kind = 'fill' AND id = fills.id);
CREATE VIEW current_deliveries AS
    SELECT * FROM deliveries WHERE NOT EXISTS (SELECT 1 FROM withdrawn WHERE kind = 'delivery' AND id = deliveries.id);

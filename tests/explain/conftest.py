import re

import pytest

from arb.api.arguments import open_document
from arb.api.compiling import subjects
from arb.explain.day import day_in_detail
from arb.explain.overview import overview


class Explained(str):
    def table(self, title, occurrence=0):
        """The rows of the table below a title, cut at the columns of its rule of dashes."""
        header, rule, *rows = self.section(title, occurrence)
        spans = [match.span() for match in re.finditer("-+", rule)]
        spans[-1] = spans[-1][0], None
        found = []
        for row in rows:
            cells = {header[a:b].strip(): row[a:b].strip() for a, b in spans}
            if found and not any(list(cells.values())[:-1]):  # the last column goes on from the line above
                cells = {name: f"{text} {cells[name]}".strip() for name, text in found.pop().items()}
            found.append(cells)
        return found

    def section(self, title, occurrence=0):
        return [part.split("\n")[1:] for part in self.split("\n\n") if part.startswith(title)][occurrence]

    def worth(self, rule, column, limit=""):
        (row,) = [row for row in self.table("What relaxing") if row["rule"] == rule and limit in row["limit"]]
        return float(row[column].replace(",", ""))

    @property
    def profit(self):
        return float(self.table("Settled")[-1]["amount"].replace(",", ""))


@pytest.fixture
def explain():
    def text(spec, prices, strategy=None, day=None):
        subject = subjects(open_document(spec, None, None), strategy, day, prices, threads=1)[0]
        return Explained("\n\n".join(filter(None, (day_in_detail if day else overview)(subject))))

    return text

"""Whether the output that a page shows is a part of what was printed.

Spaces, line breaks and the length of a table's rules do not count. The shown paragraphs must come in the printed order,
and others may be left out between them. Within a paragraph, `…` stands for what is left out.
"""

import re

# A strategy with two stages depends a little on which of the first stage's optima the solver takes.
TOLERANCE = 2e-3
AMOUNT = r"-?\d{1,3}(?:,\d{3})+(?:\.\d+)?|-?\d+\.\d+"  # dates, times and counts are none, so they must be exact


def words(text):
    return re.findall(rf"{AMOUNT}|\w+|\S", re.sub(r"-{2,}", "--", text))


def agree(shown, printed):
    if not (re.fullmatch(AMOUNT, shown) and re.fullmatch(AMOUNT, printed)):
        return shown == printed
    one, other = (float(amount.replace(",", "")) for amount in (shown, printed))
    return abs(one - other) <= TOLERANCE * abs(other)


def first_missing(shown, printed):
    """The first passage of `shown` that was not printed, or None."""
    rest = words(printed)
    for passage in re.split(r"\n\s*\n|…", shown):
        wanted = words(passage)
        starts = range(len(rest) - len(wanted) + 1)
        start = next((at for at in starts if all(map(agree, wanted, rest[at : at + len(wanted)]))), None)
        if start is None:
            return passage
        rest = rest[start + len(wanted) :]
    return None

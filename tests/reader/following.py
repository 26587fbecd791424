"""Follows the reader's suggestions as a user would: by copying each flag from the message."""

import re
import shlex
from dataclasses import replace

from arb.errors import DataError
from arb.reader import read

BLANKS = ("ZONE", "NAME", "UNIT", "VALUE", "PATTERN", "YYYY-MM-DD", "YEAR", "COLUMN=VALUE")


def with_flag(request, flag, value):
    if flag == "--where":
        return replace(request, where=(*request.where, tuple(value.split("=", 1))))
    return replace(request, **{flag[2:].replace("-", "_"): value})


def suggestions(error):
    found = re.findall(r"(--[a-z-]+ (?:'[^']*'|\S+)) \(in a spec", str(error))
    return [(flag, value) for flag, value in map(shlex.split, found) if value not in BLANKS]


def endings(request, depth=0):
    """Each request and series that the suggestions lead to. Every refusal on the way must ask for an option."""
    assert depth < 6, request
    try:
        return [(request, read(request))]
    except DataError as error:
        assert "(in a spec: " in error.faults[-1].fix, (request, str(error))
        offered = suggestions(error)
    return [ending for flag in offered for ending in endings(with_flag(request, *flag), depth + 1)]

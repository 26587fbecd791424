"""Every fault that a user can mend, and how it reads."""

import difflib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

_EXCERPT_WIDTH = 160


@dataclass(frozen=True)
class Fault:
    """What is wrong, where, and the fix. `span` marks the characters of `excerpt` to underline."""

    message: str
    fix: str = ""
    file: str = ""
    line: int | None = None
    key: str = ""
    excerpt: str = ""
    span: tuple[int, int] | None = None
    level: str = "error"

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        lines = [f"{self.level}: " + ": ".join(part for part in (place, self.key, self.message) if part)]
        start, end = self.span or (0, 0)
        cut = max(0, start - _EXCERPT_WIDTH // 2) if end > _EXCERPT_WIDTH else 0
        if self.excerpt:
            lines.append("    " + self.excerpt[cut : cut + _EXCERPT_WIDTH].replace("\t", " "))
        if self.excerpt and self.span:
            carets = "^" * max(1, min(end, cut + _EXCERPT_WIDTH) - start)
            lines.append(f"    {' ' * (start - cut)}{carets} {self.fix}".rstrip())
        elif self.fix:
            lines.append(f"    {self.fix}")
        return "\n".join(printable(line) for line in lines)


@dataclass(frozen=True)
class Caveat:
    """A warning. Programs go by `kind`, `strategy` and `subject`, since the message may be reworded."""

    kind: str
    message: str
    strategy: str | None = None
    subject: str | None = None  # the rule, market, series or key that it is about

    def __str__(self) -> str:
        return self.message

    @property
    def topic(self) -> tuple[str, str | None, str | None]:
        """Equal for two warnings that differ only in their days and amounts."""
        return self.kind, self.strategy, self.subject


class ArbError(Exception):
    """The root of arb's errors. It holds one or more faults."""

    exit_status = 2

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = tuple(dict.fromkeys(faults))

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class SpecError(ArbError):
    """A fault in the spec or the call."""


class DataError(ArbError):
    """A fault in a file, a folder or a download."""


class SolveError(ArbError):
    """A model that is infeasible, unbounded or out of time."""

    exit_status = 3


class AuditError(ArbError):
    """A solution that breaks a rule: a bug in arb, unless the model was changed."""

    exit_status = 1


def problem_and_fix(error: ValueError) -> tuple[str, str]:
    """The checks of single values word their errors as "problem; fix"."""
    problem, _, fix = str(error).rpartition("; ")
    return problem, fix


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf", "Cs") else c for c in text)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The nearest known name as a question, or else the list to choose from."""
    names = sorted(known)
    by_lower = {known_name.lower(): known_name for known_name in names}
    if close := difflib.get_close_matches(name[:100].lower(), by_lower, n=1):
        return f"did you mean '{by_lower[close[0]]}'?"
    if not names:
        return "none is defined"
    return "choose from " + ", ".join(names[:20]) + (", …" if len(names) > 20 else "")

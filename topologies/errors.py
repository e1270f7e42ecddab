"""The errors that a user can act on. They are shown as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class LeorouteError(Exception):
    """The machine cannot do what was asked, or the run failed."""


class InputError(LeorouteError):
    """A scenario, a file it names or an argument is wrong."""


def suggest(word: str, known: Iterable[str], most: int = 12) -> str:
    """A hint for an unknown word: the nearest known one, or the choices."""
    by_folded = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word.casefold(), by_folded, n=1):
        return f"did you mean {by_folded[nearest[0]]!r}?"
    if not by_folded:
        return "there are none"
    names = list(by_folded.values())
    return "choose from " + ", ".join(names[:most]) + (", ..." if len(names) > most else "")

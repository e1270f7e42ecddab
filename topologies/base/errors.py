"""The errors that a user can act on. They are shown as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class LeorouteError(Exception):
    """The machine cannot do what was asked, or the run failed."""

    exit_status = 1


class InputError(LeorouteError):
    """A scenario, a file it names or an argument is wrong."""

    exit_status = 2


def located(*parts: str) -> str:
    """A message that leads from the file to the key to the fault. Empty parts are left out."""
    return ": ".join(filter(None, parts))


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a misspelling of, if any is close."""
    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), by_folded, n=1)
    return by_folded[close[0]] if close else None


def suggest(word: str, known: Iterable[str], most: int = 12) -> str:
    """A hint for an unknown word: the nearest known one, or the choices."""
    names = list(dict.fromkeys(known))
    if meant := nearest(word, names):
        return f"did you mean {meant!r}?"
    if not names:
        return "there are none"
    return "choose from " + ", ".join(names[:most]) + (", ..." if len(names) > most else "")

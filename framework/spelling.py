"""Phrases for messages about something that a user typed."""

import difflib
from collections.abc import Iterable


def quoted(value: object, width: int = 60) -> str:
    """A value as a message shows it: quoted if it is text, on one line, and short."""
    text = repr(str(value)) if isinstance(value, str) else str(value)
    return text if len(text) <= width else f"{text[: width - 3]}..."


def listed(names: Iterable[object], most: int = 20) -> str:
    """Names with commas between them; of a long list, the first and the last few."""
    texts = [str(name) for name in names]
    if len(texts) > most:
        texts = [*texts[: most - 3], f"... ({len(texts) - most} more) ...", *texts[-3:]]
    return ", ".join(texts)


def did_you_mean(word: object, valid: Iterable[str], cutoff: float = 0.6) -> str:
    """A question with the valid word nearest to a wrong one; empty if none is as alike as `cutoff`, from 0 to 1."""
    by_lower_case = {name.lower(): name for name in valid}
    nearest = difflib.get_close_matches(str(word).lower()[:100], by_lower_case, n=1, cutoff=cutoff)
    return f"Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""


def suggestion(word: object, valid: Iterable[str]) -> str:
    """A sentence with the valid word nearest to a wrong one, or with all of them if none is near."""
    names = list(dict.fromkeys(valid))
    return did_you_mean(word, names) or (f"Choose from: {listed(names, 40)}." if names else "")

"""Labels as text, and long ones cut short so that they still differ."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count, takewhile

MAX_CHARACTERS = 30
_GAP = "…"
# Fewer characters than this cannot hold a beginning, a gap and a difference.
_MIN_CHARACTERS = 5


def shorten(names: Sequence[str], limit: int = MAX_CHARACTERS) -> list[str]:
    """Cut names to `limit` characters. Those that differed still do."""
    short = _abbreviations(list(dict.fromkeys(names)), limit)
    # Numbers are the last resort, for names that differ in too many places.
    taken = set(short.values())
    for group in _lookalikes(short):
        stem = short[group[0]]
        numbered = (_with_ending(stem, f"#{number}", limit) for number in count(1))
        for name in group:
            short[name] = next(text for text in numbered if text not in taken)
            taken.add(short[name])
    return [short[name] for name in names]


def _abbreviations(names: list[str], limit: int) -> dict[str, str]:
    """Keep both ends of each name, or where it differs from those that begin alike."""
    short = {name: _both_ends(name, limit) for name in names}
    longest_middle = limit - limit // 4 - 2 * len(_GAP)
    if longest_middle < _MIN_CHARACTERS:
        return short
    beginnings = {name: name[: limit // 3] for name in names if len(name) > limit}
    for group in _lookalikes(beginnings):
        start, middles = _differences(group, longest_middle)
        short_middles = _abbreviations(list(set(middles.values())), longest_middle)
        n_head = limit - max(map(len, short_middles.values())) - 2 * len(_GAP)
        for name, middle in middles.items():
            head = name[:start] if start <= n_head else name[:n_head].rstrip() + _GAP
            tail = _GAP if start + len(middle) < len(name) else ""
            short[name] = head + short_middles[middle] + tail
    return short


def _differences(names: list[str], limit: int) -> tuple[int, dict[str, str]]:
    """Return where names begin to differ, and each one's part that does.

    The parts are whole words if those fit the `limit`, so that 121 is not read as 21.
    """
    first = _n_shared(names)
    n_shared_at_end = _n_shared([name[::-1] for name in names])
    start = first - min(_word_length(names[0][:first][::-1]), limit // 2)
    parts = {}
    for name in names:
        end = max(len(name) - n_shared_at_end, first)
        spare = max(limit - (end - start), 0)
        parts[name] = name[start : end + min(_word_length(name[end:]), spare)]
    return start, parts


def _word_length(text: str) -> int:
    """Count the letters and digits with which some text begins."""
    return len(list(takewhile(str.isalnum, text)))


def _n_shared(names: list[str]) -> int:
    """Count the characters with which all names begin."""
    places = enumerate(zip(*names, strict=False))
    differing = (place for place, characters in places if len(set(characters)) > 1)
    return next(differing, min(map(len, names)))


def _both_ends(name: str, limit: int) -> str:
    if len(name) <= limit:
        return name
    cut = len(name) - limit // 2
    # The ending drops what is left of a word, unless that is most of it.
    n_stray = _word_length(name[cut:]) if name[cut - 1].isalnum() else 0
    ending = name[cut + n_stray :] if n_stray <= limit // 4 else name[cut:]
    return _with_ending(name, _GAP + ending.lstrip(), limit)


def _with_ending(name: str, ending: str, limit: int) -> str:
    return name[: max(limit - len(ending), 0)].rstrip() + ending


def _lookalikes(short: dict[str, str]) -> list[list[str]]:
    """Return the groups of names that have the same short form."""
    groups = defaultdict(list)
    for name, text in short.items():
        groups[text].append(name)
    return [group for group in groups.values() if len(group) > 1]

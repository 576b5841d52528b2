"""Fitting text to an Axes, and the Axes to its figure. Lengths are in points."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import count, pairwise, takewhile
from typing import Any

import numpy as np

from .._utils.typing import Array

POINTS_PER_INCH = 72
# Text shrinks no further than this, which journals commonly accept.
MIN_FONT_SIZE = 6.0

# An Axes narrower than this is taken for a journal's column, and gets smaller text.
_COLUMN_WIDTH = 3.5 * POINTS_PER_INCH
_COLUMN_LABEL_SIZE = 8.0
_COLUMN_TEXT_SIZE = 7.0
# Lines break at spaces, but not within "alpha = 0.05".
_BREAK = re.compile(r"(?<!=) (?!=)")
# Room between text and the figure's edge, and between the labels of ticks.
_EDGE_PADDING = 2
_TICK_PADDING = 3
# Text takes room from the Axes, which leaves less for text. This settles quickly.
_FITTING_ROUNDS = 3
# Text may fill this proportion of the Axes' side, which leaves slack for later changes.
_FULL = 0.95
# An Axes is never shrunk below this.
_MIN_SIDE = 20
_PRINT_DPI = 600
# At another resolution, the text around an Axes may be wider by this proportion.
_HINTING_SLACK = 0.12

MAX_CHARACTERS = 30
_MIN_RECOGNISED = 10
_GAP = "…"
# Fewer characters than this cannot hold a beginning, a gap and a difference.
_MIN_CHARACTERS = 5


class Frame:
    """The room that a matplotlib Axes has, and the size of text in it."""

    def __init__(self, ax: Any) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
        from matplotlib.font_manager import FontProperties

        self.ax = ax
        self._first_position = ax.get_position(original=True).frozen()
        # Hinting changes the width of small text with the resolution. It is measured
        # both as it is drawn now, and as it will be in print.
        figures = [Figure((0.1, 0.1), dpi) for dpi in (ax.figure.dpi, _PRINT_DPI)]
        self._probes = [
            FigureCanvasAgg(figure).figure.text(
                0, 0, "", parse_math=False, usetex=False
            )
            for figure in figures
        ]
        self.pixels_per_point = ax.figure.dpi / POINTS_PER_INCH
        # The size for legends and names.
        self.text_size = FontProperties(size="small").get_size_in_points()
        self.is_narrow = self._panel_width() < _COLUMN_WIDTH
        if self.is_narrow:
            self._use_column_fonts()

    @property
    def size(self) -> Array:
        """The width and height of the Axes."""
        return self.ax.bbox.size / self.pixels_per_point

    @property
    def text_width(self) -> float:
        """The greatest width for something that spans the Axes."""
        return _FULL * self.size[0]

    def measure(self, text: str, font_size: float) -> Array:
        """Return the width and height of some text."""
        sizes = []
        for probe in self._probes:
            probe.set(text=text, fontsize=font_size)
            sizes.append(np.array(probe.get_window_extent().size) / probe.figure.dpi)
        return POINTS_PER_INCH * np.max(sizes, axis=0)

    def widest(self, texts: Sequence[str], font_size: float) -> float:
        return max(self.measure(text, font_size)[0] for text in texts)

    def shorten(
        self, names: Sequence[str], width: float, font_size: float
    ) -> list[str]:
        """Cut names until they fit a width, or would be too short to recognise."""
        for limit in range(MAX_CHARACTERS, _MIN_RECOGNISED - 1, -2):
            short = shorten(names, limit)
            if self.widest(short, font_size) <= width:
                break
        return short

    def wrap(self, text: str, width: float, font_size: float) -> str:
        """Break text between words, at a bracket or comma if that is enough."""
        at_bracket = text.replace(" (", "\n(", 1)
        at_comma = text.replace(", ", ",\n", 1)
        for broken in (text, at_bracket, at_comma):
            if self.measure(broken, font_size)[0] <= width:
                return broken
        lines: list[str] = []
        for word in _BREAK.split(text):
            if lines and self.measure(f"{lines[-1]} {word}", font_size)[0] <= width:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
        return "\n".join(lines)

    def name_axes(
        self, xlabel: str, ylabel: str | None = None, overhang: float = 0
    ) -> None:
        """Label the axes with plain text, in as many lines as the Axes' sides need.

        The x label may reach `overhang` beyond each end of its axis.
        """
        labels = [(self.ax.xaxis.label, xlabel), (self.ax.yaxis.label, ylabel)]
        for _ in range(_FITTING_ROUNDS):
            before = self.size
            sides = before + np.array([2 * overhang, 0])
            for (label, text), side in zip(labels, sides, strict=True):
                if text is not None:
                    wrapped = self.wrap(text, _FULL * side, label.get_fontsize())
                    label.set(text=wrapped, parse_math=False)
            self.lay_out()
            if np.allclose(self.size, before, atol=1):
                break

    def space_x_ticks(self) -> None:
        """Keep the numbers on a linear x axis off each other, and off its label."""
        ax = self.ax
        self.lay_out()
        for n_bins in range(len(ax.get_xticks()) - 2, 1, -1):
            if not self._x_ticks_touch():
                break
            ax.locator_params(axis="x", nbins=n_bins)
        # A common factor, such as 1e6, is written in the line of the axis label.
        factor = ax.xaxis.get_offset_text()
        if factor.get_text():
            ax.xaxis.labelpad += factor.get_fontsize()

    def lay_out(self) -> None:
        """Give the Axes the size that it will be drawn at."""
        figure = self.ax.figure.figure  # a subfigure has no layout of its own
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        if self.ax.get_axes_locator() is None and not _moves_axes(engine):
            self._shrink_into_room()

    def _panel_width(self) -> float:
        """Return the width before any layout, which a drawn neighbour would change."""
        ax = self.ax
        spec = ax.get_subplotspec()
        is_laid_out = ax.get_in_layout() and ax.get_axes_locator() is None
        engine = ax.figure.figure.get_layout_engine()
        if not (spec and is_laid_out and _moves_axes(engine)):
            return self.size[0]
        # A probe's figure still has the default margins.
        share = spec.get_position(self._probes[0].figure).width
        return share * ax.figure.bbox.width / self.pixels_per_point

    def _use_column_fonts(self) -> None:
        self.text_size = min(self.text_size, _COLUMN_TEXT_SIZE)
        for axis in (self.ax.xaxis, self.ax.yaxis):
            axis.label.set_fontsize(min(axis.label.get_fontsize(), _COLUMN_LABEL_SIZE))
            tick_size = axis.get_major_ticks(1)[0].label1.get_fontsize()
            tick_size = min(tick_size, _COLUMN_TEXT_SIZE)
            axis.set_tick_params(labelsize=tick_size)
            axis.get_offset_text().set_fontsize(tick_size)

    def _x_ticks_touch(self) -> bool:
        boxes = [label.get_window_extent() for label in self.ax.get_xticklabels()]
        gaps = [right.x0 - left.x1 for left, right in pairwise(boxes)]
        return min(gaps, default=np.inf) < _TICK_PADDING * self.pixels_per_point

    def _shrink_into_room(self) -> None:
        """Move in the sides whose text sticks out. No other Axes is touched."""
        ax = self.ax
        # Starting afresh gives back the room of text that has since become shorter.
        self._move(self._first_position)
        room = self._room()
        outer = ax.get_tightbbox(for_layout_only=True).get_points().copy()
        outer += _HINTING_SLACK * (outer - ax.bbox.get_points())
        inwards = np.array([[1], [-1]])
        excess = inwards * (room - outer) + _EDGE_PADDING * self.pixels_per_point
        corners = ax.bbox.get_points() + inwards * np.maximum(excess, 0)
        has_space = np.all(corners[1] - corners[0] > _MIN_SIDE * self.pixels_per_point)
        if has_space and np.any(excess > 0):
            low, high = ax.figure.transSubfigure.inverted().transform(corners)
            self._move([*low, *(high - low)])

    def _move(self, position: Any) -> None:
        in_layout = self.ax.get_in_layout()
        self.ax.set_position(position)
        self.ax.set_in_layout(in_layout)  # so that a later tight_layout still moves it

    def _room(self) -> Array:
        """Return the corners, in pixels, of what the neighbouring panels leave free."""
        ax = self.ax
        room = np.array([[0.0, 0.0], [1.0, 1.0]])
        if spec := ax.get_subplotspec():
            grid = spec.get_gridspec()
            _, tops, lefts, rights = grid.get_grid_positions(ax.figure)
            if not spec.is_first_col():
                room[0, 0] = rights[spec.colspan.start - 1]
            if not spec.is_last_col():
                room[1, 0] = lefts[spec.colspan.stop]
            if not spec.is_last_row():
                room[0, 1] = tops[spec.rowspan.stop]
        return ax.figure.transSubfigure.transform(room)


def _moves_axes(engine: Any) -> bool:
    """Tell a working layout engine from none, or from what tight_layout leaves."""
    from matplotlib.layout_engine import PlaceHolderLayoutEngine

    return engine is not None and not isinstance(engine, PlaceHolderLayoutEngine)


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

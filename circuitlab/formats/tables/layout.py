"""Finding the blocks of data in a grid, among titles, settings, comments and footers."""

import re
from itertools import pairwise, takewhile

import attrs
import numpy as np

from ...base.arrays import Column
from .block import Block
from .grid import Grid, Kind
from .names import is_unit, names_a_counter, names_a_time

_LONGEST_PREAMBLE = 200  # of rows with numbers that lead straight into the data
_SLIP = re.compile(r"[-+]?\.?[0-9]").match


@attrs.frozen(eq=False)
class _Rows:
    """The rows of a grid that are not blank, and what each holds."""

    grid: Grid
    width: Column
    numbers: Column
    comment: Column

    @classmethod
    def of(cls, grid: Grid) -> "_Rows":
        kinds, filled = grid.kinds, grid.kinds != Kind.BLANK
        width = (filled.shape[1] - filled[:, ::-1].argmax(axis=1)).astype(np.int32) * filled.any(
            axis=1
        )
        numbers = ((kinds == Kind.NUMBER) | (kinds == Kind.STAMP)).sum(axis=1, dtype=np.int32)
        if width.max() > 2:  # a lone number after a blank line is a title, such as a wavelength
            numbers[(width == 1) & (np.roll(width, 1) == 0)] = 0
        marks = np.array([word[:1] == "#" for word in grid.words])
        marked = marks.take(grid.codes[:, 0], mode="clip") & (kinds[:, 0] == Kind.TEXT)
        if marked.any() and not (kinds[:, 0] == Kind.NUMBER).any():  # `#1` is a name among names
            for row in np.flatnonzero(marked & (numbers > 0)).tolist():
                marked[row] = bool(re.match(r"#[\s#]", grid.text(row, 0)))
        return cls(grid, width, numbers, marked)

    def numeric_columns(self, run: Column) -> Column:
        kinds = self.grid.kinds[run[:: 1 + len(run) // 2000]]
        numbers = ((kinds == Kind.NUMBER) | (kinds == Kind.STAMP)).sum(axis=0)
        return np.asarray((numbers > 0) & (numbers >= (kinds == Kind.TEXT).sum(axis=0)))

    def has_words(self, row: int, columns: Column) -> bool:
        return bool((self.grid.kinds[row, columns] == Kind.TEXT).any())

    def label(self, row: int) -> str:
        return next(filter(None, self.grid.texts(row)))


def _names_a_clock(text: str) -> bool:
    return names_a_time(text) or names_a_counter(text)


def _first_data(rows: _Rows, run: Column, numeric: Column, above: int | None) -> int:
    """How many of a run's first rows are settings or a header, though they hold numbers."""
    kinds, later = rows.grid.kinds, run[len(run) // 2 :]
    width = np.median(rows.width[later])
    has_header = above is not None and rows.width[above] >= width
    for i, row in enumerate(run[: min(len(run) - 1, _LONGEST_PREAMBLE)]):
        words = np.flatnonzero((kinds[row] == Kind.TEXT) & numeric).tolist()
        # A row of data with a slip in it must not pass for the header.
        if has_header and not (words and _names_a_clock(rows.grid.text(row, words[0]))):
            return i
        if not words and (numeric[0] or 2 * rows.width[row] > width):
            corner = kinds[row, 0] == Kind.BLANK and (kinds[run[i + 1 :], 0] != Kind.BLANK).all()
            return i + int(corner)
        if rows.width[row] >= width and rows.width[run[i + 1]] <= rows.width[row]:
            has_header = True
    return min(len(run) - 1, _LONGEST_PREAMBLE)


def _last_data(rows: _Rows, run: Column, numeric: Column) -> int:
    """Where a run ends, without a footer that holds numbers."""
    end, lead, width = len(run), int(np.argmax(numeric)), np.median(rows.width[run])
    tail = range(len(run) - 1, max(len(run) - _LONGEST_PREAMBLE, len(run) // 2), -1)
    for i in tail:
        row, after_blank = run[i], run[i] - run[i - 1] > 1
        worded = rows.grid.kinds[row, lead] == Kind.TEXT and not _SLIP(rows.grid.text(row, lead))
        setting = not numeric[0] and rows.width[row] <= 2 < width / 2
        if not (worded or setting):
            break
        if after_blank or (worded and lead == 0):
            end = i
    return end


def _header(rows: _Rows, stack: list[int]) -> tuple[int, list[str], dict[str, list[str]]]:
    """Of the rows right above the data: that of the names; the units; and the others."""
    texts = {row: rows.grid.texts(row) for row in stack}
    units = [""] * rows.grid.values.shape[1]
    for row in stack[:0:-1]:
        given = list(filter(None, texts[row]))
        if 2 * sum(bool(is_unit(cell)) for cell in given) > len(given):
            units = [cell.strip("()[]-") for cell in texts.pop(row)]
            break
    timed = [row for row in texts if any(map(_names_a_clock, texts[row]))]
    chosen = max(timed or reversed(texts), key=lambda row: len(set(texts[row])))
    del texts[chosen]
    others = [
        cells for row, cells in texts.items() if row not in timed and len(set(cells)) < len(cells)
    ]
    return (
        chosen,
        units,
        {cells[0].lstrip("# ") or f"label {i}": cells for i, cells in enumerate(others, 1)},
    )


def _block(rows: _Rows, path: str, before: list[int], run: Column) -> Block:
    """`before` are the rows without numbers since the last run."""
    grid, numeric = rows.grid, rows.numeric_columns(run)
    plain = [row for row in before if not rows.comment[row]] or before
    widest = max(plain[-2:], key=rows.width.__getitem__, default=None)
    first = _first_data(rows, run, numeric, widest)
    before, run = [*before, *run[:first].tolist()], run[first:]
    end = _last_data(rows, run, numeric)
    footer, run = run[end:], run[:end]
    width = int(rows.width[run].max())
    # The usual row, since a row with too many cells is an error and no reason to lose the header.
    least, stack = np.sort(rows.width[run])[(len(run) - 1) // 2], list[int]()
    for row in reversed(before):
        short_units = not stack and all(map(is_unit, filter(None, grid.texts(row))))
        if rows.width[row] >= least or short_units:
            if not (stack and rows.comment[row]):
                stack.insert(0, row)
        elif stack or not (rows.comment[row] or (row == before[-1] and rows.width[row] == 1)):
            break
        if len(stack) == 6:
            break
    strays = [(int(grid.lines[row]), rows.label(row)) for row in footer[:1] if row == run[-1] + 1]
    notes = [
        f"Line {grid.lines[row]} ({rows.label(row)!r}) and what follows are no data."
        for row in footer[:1]
    ]
    if not stack or rows.width[stack].max() < least:
        title = rows.label(before[-1]) if before else ""
        return Block(
            path, title, 0, [""] * width, [""] * width, {}, grid.part(run, width), strays, notes
        )
    at, units, labels = _header(rows, stack)
    titles = [row for row in before if row < stack[0]]
    names = [re.sub(r"^'(?=[-=+@])", "", name) for name in grid.texts(at)]
    names[0] = re.sub(r"^#\s*", "", names[0])
    named = max(int(rows.width[at]), min(int(grid.counts[at]), width))
    title = rows.label(titles[-1]) if titles else ""
    block = Block(
        path,
        title,
        int(grid.lines[at]),
        names[:named],
        units[:named],
        labels,
        grid.part(run, named),
        strays,
        notes,
    )
    too_long = np.flatnonzero(rows.width[run] > named)
    return attrs.evolve(block, fault=block.wrong_count(too_long[0])) if len(too_long) else block


def _continues(
    rows: _Rows, earlier: Column, between: list[int], later: Column, header: list[str]
) -> bool:
    """Whether only a remark, an empty record or the header again lies between two runs."""
    numeric, grid = rows.numeric_columns(earlier), rows.grid
    if len(between) == 1 and grid.texts(between[0]) == header:
        return bool(between[0] - earlier[-1] == 1)
    if any(
        2 * (grid.kinds[row, numeric] == Kind.TEXT).sum() > max(numeric.sum(), 2) for row in between
    ):
        return False
    if any(rows.width[row] > 1 and rows.has_words(row, numeric) for row in between):
        return False
    alike = grid.counts[earlier[-1]] == grid.counts[later[0]] and not rows.has_words(
        later[0], numeric
    )
    return bool(alike and not _names_a_clock(grid.text(later[0], 0)))


def _empty_records(
    rows: _Rows, parts: list[Column], before: list[int], between: list[int]
) -> list[int]:
    """Rows with a name and no values, such as unused wells. They are data, and no remarks."""
    grid, numeric, last = rows.grid, rows.numeric_columns(parts[0]), int(parts[-1][-1])

    def is_empty(row: int) -> bool:
        whole = grid.counts[row] == grid.counts[last] and rows.width[row] and not rows.comment[row]
        if not whole or rows.numbers[row] or rows.has_words(row, numeric):
            return False
        return not all(map(is_unit, filter(None, grid.texts(row)))) or rows.width[row] == 1

    found = list(filter(is_empty, between))
    if not numeric[0]:
        found += takewhile(is_empty, range(last + 1, len(grid.values)))
        first = list(takewhile(is_empty, reversed(before)))
        above = before[: len(before) - len(first)]
        if (
            first
            and above
            and above[-1] == first[-1] - 1
            and 2 * rows.width[above[-1]] > len(numeric)
        ):
            found += first
    return found


def blocks_in(grid: Grid, path: str) -> list[Block]:
    if not grid.values.size:
        return []
    rows = _Rows.of(grid)
    data = np.flatnonzero((rows.numbers > 0) & ~rows.comment).astype(np.int32)
    wordy = np.flatnonzero((rows.width > 0) & ((rows.numbers == 0) | rows.comment))
    cuts = np.unique(data.searchsorted(wordy[~rows.comment[wordy]]))
    runs: list[tuple[list[int], list[Column], list[int]]] = []  # what is before, parts and strays
    for start, end in pairwise(sorted({0, *cuts.tolist(), len(data)})):
        run, since = data[start:end], data[start - 1] if start else -1
        before = wordy[wordy.searchsorted(since) : wordy.searchsorted(run[0])].tolist()
        between = [row for row in before if not rows.comment[row]]
        header = grid.texts(runs[-1][0][-1]) if runs and runs[-1][0] else []
        if runs and _continues(rows, runs[-1][1][0], between, run, header):
            runs[-1][1].append(run)
            runs[-1][2].extend(row for row in between if grid.texts(row) != header)
        else:
            runs.append((before, [run], []))
    blocks = []
    for before, parts, between in runs:
        empty = _empty_records(rows, parts, before, between)
        run = np.sort(np.concatenate([*parts, empty])) if empty or parts[1:] else parts[0]
        block = _block(
            rows,
            path,
            [row for row in before if row not in empty],
            run.astype(np.int32, copy=False),
        )
        for row in sorted(set(between) - set(empty)):
            block.strays.append((int(grid.lines[row]), rows.label(row)))
            block.notes.append(f"Line {grid.lines[row]} ({rows.label(row)!r}) is no data.")
        blocks.append(block)
    return blocks

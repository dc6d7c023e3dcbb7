"""The one block of a file that is wanted."""

from ...base import limits
from ...base.errors import CircuitLabError, quoted, unknown
from ...base.files import PathLike, decoded, read_bytes
from .block import Block
from .grid import Kind
from .layout import blocks_in
from .sources import delimiters, grid_of_text, grids_of_workbook, is_workbook

NO_TABLE = "found no row of names with rows of numbers under it."
_SIDE_TABLE = 0.2  # of the largest: settings, a plate's map or a summary


def _size(block: Block) -> int:
    return int(block.tally[Kind.NUMBER].sum())


def _blocks_of_text(text: str, path: PathLike) -> tuple[list[Block], str]:
    """With the first delimiter that gives a header, or else any numbers."""
    fallback = list[Block](), ""
    for delimiter in delimiters(text):
        blocks = blocks_in(grid_of_text(text, delimiter, path), str(path))
        largest = max(blocks, key=_size, default=None)
        if largest is None or not _size(largest):
            continue
        # Without a header, two columns may be one with decimal commas.
        if (
            largest.header_line
            or len(largest.names) > 2
            or (len(largest.names) == 2 and delimiter != ",")
        ):
            return blocks, delimiter
        fallback = fallback if fallback[0] else (blocks, delimiter)
    return fallback


def _titled(sheets: dict[str, list[Block]]) -> dict[str, Block]:
    titled = {}
    for sheet, blocks in sheets.items():
        largest = max(map(_size, blocks), default=0)
        main = [block for block in blocks if _size(block) > _SIDE_TABLE * largest]
        titles = [block.title for block in main]
        for i, block in enumerate(main, 1):
            title = block.title if block.title and titles.count(block.title) == 1 else f"table {i}"
            titled[sheet if sheet and len(main) == 1 else f"{sheet}: {title}".lstrip(": ")] = block
            others = [other for other in blocks if other not in main and len(other) > 2]
            if lines := ", ".join(str(other.body.lines[0]) for other in others[:5]):
                block.notes.append(f"Smaller tables are passed over: at line {lines}.")
    return titled


def _chosen(titled: dict[str, Block], sheet: str | int | None, path: PathLike) -> str:
    titles = list(titled)
    if isinstance(sheet, int):
        if not 0 <= sheet < len(titles):
            raise CircuitLabError(
                f"{path} has {len(titles)} table(s), so sheet is 0 to {len(titles) - 1}."
            )
        return titles[sheet]
    if sheet is None:
        largest = max(map(_size, titled.values()))
        fitting = [title for title in titles if _size(titled[title]) > _SIDE_TABLE * largest]
    else:
        wanted = str(sheet).lower()
        fitting = [t for t in titles if t == sheet] or [
            t for t in titles if wanted in (t.lower(), *t.lower().split(": "))
        ]
        if not fitting:
            raise CircuitLabError(f"{path}: {unknown('sheet or table', sheet, titles)}")
    if len(fitting) > 1:
        raise CircuitLabError(
            f"{path} holds {len(fitting)} tables: {', '.join(map(quoted, fitting[:12]))}. "
            "Choose one with sheet= or --sheet."
        )
    return fitting[0]


def read_block(path: PathLike, sheet: str | int | None = None) -> Block:
    data, delimiter = read_bytes(path, limits.FILE_BYTES), ""
    if is_workbook(data):
        sheets = {name: blocks_in(grid, str(path)) for name, grid in grids_of_workbook(data, path)}
    else:
        text = decoded(data, path)
        del data
        blocks, delimiter = _blocks_of_text(text, path)
        sheets = {"": blocks}
    if not (titled := _titled(sheets)):
        raise CircuitLabError(f"{path}: {NO_TABLE}")
    block = titled[title := _chosen(titled, sheet, path)]
    if others := [quoted(each) for each in titled if each != title]:
        block.notes.append(f"This is {title!r}. With sheet=, choose {' or '.join(others[:12])}.")
    if block.fault:
        raise block.fault
    block.require_plain_numbers(commas_are_decimal=delimiter == ";")
    return block

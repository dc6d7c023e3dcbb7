"""Tables with a column for each cell."""

import attrs

from ..base.errors import CircuitLabError
from ..base.files import as_path
from ..formats.tables.names import names_a_time
from .clock import Clock, clock_of
from .roles import fiji_measure, look_alike, names_a_condition
from .source import Names, Source
from .splitting import Split, bare_names, by_column, distinct, one_cell


def _as_one_cell(source: Source, columns: list[int]) -> Split:
    block, name = source.block, as_path(source.block.path).name.partition(".")[0] or "cell"
    names = distinct(bare_names(block, source.require_some(columns)))
    trace, remark = one_cell(block, source.clock, columns, names)
    remarks = {name: remark} if remark else {}
    return Split({name: trace}, {}, remarks, "the whole table", source.said(columns))


def _cell_columns(source: Source, *, sure: bool) -> list[int]:
    """All but what an instrument logs beside them."""
    names, columns = source.block.names, source.usual_signals(source.measures())
    logged = [i for i in columns if names_a_condition(names[i])]
    others = [names[i] for i in columns if i not in logged]
    if logged and 0 < len(others) < 3 and not (sure or look_alike(others)):
        raise CircuitLabError(
            f"{source.block.path}: which of {source.said(columns)} is the signal? "
            "Say with signals= or --signals."
        )
    return source.without(columns, logged if others else [])


def _further_clocks(source: Source, columns: list[int]) -> list[Clock]:
    """Of a table such as `time, a, time, b`."""
    block, first = source.block, source.clock.column
    own = [i for i in range(len(block.names)) if i != first and names_a_time(block.names[i])]
    alike = first is not None and look_alike([block.names[i] for i in (first, *own)])
    if not (alike and set(own) & set(columns)):
        return []
    source.notes[:] = [note for note in source.notes if "also be the clock" not in note]
    source.notes.append("Each column has the clock on its left.")
    alone = ([name if i == each else "-" for i, name in enumerate(block.names)] for each in own)
    return [clock_of(attrs.evolve(block, names=names), None, None) for names in alone]


def _shared_labels(source: Source) -> dict[str, str]:
    """A column of words that never changes is a label of every cell."""
    block, labels = source.block, {}
    for i in range(len(block.names)):
        if i not in source.clock.spent and not block.is_numeric(i):
            if len(texts := set(block.groups(i)[1]) - {""}) == 1:
                labels[block.name(i)] = texts.pop()
            else:
                source.notes.append(f"{source.said([i])} holds words, and is passed over.")
    return labels


def split_wide(source: Source, chosen: list[int], signals: Names, *, sure: bool) -> Split:
    """It is `sure` if the user has said that columns are cells."""
    block = source.block
    if signals is None:
        columns = chosen or _cell_columns(source, sure=sure)
    else:  # one of Fiji's measures in every region, or else the signals of one cell
        measures = ((i, fiji_measure(block.names[i])) for i in source.measures())
        columns = [i for i, found in measures if found and found[1] and found[0] == signals]
        if not columns:
            return _as_one_cell(source, source.columns_named(signals))
    clocks = [source.clock, *_further_clocks(source, columns)]
    columns = source.require_some([i for i in columns if all(i != c.column for c in clocks)])
    split = by_column(block, clocks, columns)
    split.labels.update({k: [text] * len(columns) for k, text in _shared_labels(source).items()})
    names = [block.name(i) for i in columns]
    if 1 < len(columns) <= 8 and not (sure or look_alike(names)):
        source.notes.append(f"If these are signals of one cell, give signals={names!r}.")
    each = "row" if source.turned else "column"
    return attrs.evolve(split, cells_said=f"a {each} each", signals_said="one a cell")

"""The files that labs have. Each holds the same two or three cells, laid out in its own way."""

import gzip
import sys
import tracemalloc

import numpy as np
import pytest
from helpers import refused

import circuitlab as cl

TIME = [0, 5, 10, 15]
CELLS = {"a1": [3.5, 7, 4, 9], "a2": [30, 20.5, 60, 10], "a3": [81, 75, 99, 88.5]}


def lines(rows, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in rows)


def wide(header, times=TIME, sep=",", before=(), after=()):
    rows = zip(times, *CELLS.values(), strict=True)
    return header + "\n" + lines([(t, *before, *values, *after) for t, *values in rows], sep)


def long(header, row):
    rows = [
        row(i, name, t, x)
        for i, (name, xs) in enumerate(CELLS.items())
        for t, x in zip(TIME, xs, strict=True)
    ]
    return header + "\n" + lines(rows)


BY_ROW = lines([name, *values] for name, values in CELLS.items())
WIDE, TIDY = wide("time,a1,a2,a3"), long("cell,time,value", lambda i, n, t, x: (n, t, x))
CLOCKED = [f"0:{t:02}:00" for t in TIME]
TRACKMATE = long(
    "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_T,FRAME,RADIUS,MEAN_INTENSITY_CH1,MAX_INTENSITY_CH1\n"
    "Label,Spot ID,Track ID,Quality,X,T,Frame,Radius,Mean intensity ch1,Max intensity ch1\n"
    "Label,Spot ID,Track ID,Quality,X,T,Frame,R,Mean ch1,Max ch1\n"
    ",,,(quality),(micron),(min),,(micron),(counts),(counts)\n"
    "ID999,999,,1.5,2.5,5.0,1,7.5,1.5,3",
    lambda i, n, t, x: (
        f"ID{20 * i + t}",
        20 * i + t,
        i,
        x / 7,
        t + x,
        float(t),
        t // 5,
        7.5,
        x,
        2 * x,
    ),
)
PLATE = (
    "Software Version\t3.1\nDate\t12/3/2024\nTime\t9:14:02 AM\nRuntime\t0:15:00\n\n485,528\n\n"
    + wide("Time\tT° 485,528\tA1\tA2\tA3", CLOCKED, "\t", before=[37.0])
    + "0:00:00\t\t\t\t\n" * 2
    + "\nResults\n\t1\t2\t3\nA\t0.1\t0.2\t0.3\n"
)
NAMES, WELLS, NUMBERS = tuple(CELLS), ("A1", "A2", "A3"), ("0", "1", "2")
LAYOUTS = {
    "a column a cell": (WIDE, NAMES, ""),
    "an unnamed clock": (wide(",a1,a2,a3"), NAMES, ""),
    "a clock by another name": (wide("id,a1,a2,a3"), NAMES, ""),
    "a clock that is not first": (
        lines([["a1", "a2", "a3", "Hours"], *zip(*CELLS.values(), TIME, strict=True)]),
        NAMES,
        "h",
    ),
    "numbered cells": (wide("time (s),0,1,2"), NUMBERS, "s"),
    "frames and minutes": (
        lines([["Frame", "t_min", *CELLS], *zip(range(1, 5), TIME, *CELLS.values(), strict=True)]),
        NAMES,
        "min",
    ),
    "a row of units": (wide("Time,a1,a2,a3\nmin,RFU,RFU,RFU"), NAMES, "min"),
    "a footer": (WIDE + "\nEnd time,12:00\nExported by the reader\n", NAMES, ""),
    "a row of means": (WIDE + "Mean,1,2,3\nSD,1,1,1\n", NAMES, ""),
    "a remark midway": (WIDE.replace("10,4", "medium changed\n10,4"), NAMES, ""),
    "the header again": (WIDE.replace("10,4", "time,a1,a2,a3\n10,4"), NAMES, ""),
    "no header": (WIDE.split("\n", 1)[1], ("column 2", "column 3", "column 4"), ""),
    "durations": (wide("time,a1,a2,a3", CLOCKED), NAMES, "min"),
    "durations in words": (wide("time,a1,a2,a3", [f"0 h {t} min" for t in TIME]), NAMES, "min"),
    "dates": (wide(",a1,a2,a3", [f"Dec 03 10:{t:02}" for t in TIME]), NAMES, "min"),
    "a new year": (
        wide(",a1,a2,a3", ["Dec 31 23:50", "Dec 31 23:55", "Jan 01 00:00", "Jan 01 00:05"]),
        NAMES,
        "min",
    ),
    "a new month": (
        wide(
            "when,a1,a2,a3",
            ["01/02/2024 23:50", "01/02/2024 23:55", "02/02/2024 0:00", "02/02/2024 0:05"],
        ),
        NAMES,
        "min",
    ),
    "summer time": (
        wide(
            "time,a1,a2,a3",
            [
                f"2024-03-31T{t}"
                for t in ("01:50+01:00", "01:55+01:00", "03:00+02:00", "03:05+02:00")
            ],
        ),
        NAMES,
        "min",
    ),
    "a clock for each": (
        lines(
            [
                ["time", "a1", "time", "a2", "time", "a3"],
                *([t, x, t, y, t, z] for t, x, y, z in zip(TIME, *CELLS.values(), strict=True)),
            ]
        ),
        NAMES,
        "",
    ),
    "a row a cell": ("cell,0,5,10,15\n" + BY_ROW, NAMES, ""),
    "a row a cell, under Time": ("Time (h),0,5,10,15\n" + BY_ROW, NAMES, "h"),
    "a row a cell, with no corner": (",0,5,10,15\n" + BY_ROW, NAMES, ""),
    "a row a cell, with named times": ("name,t0,t5,t10,t15\n" + BY_ROW, NAMES, ""),
    "a row a cell, by days": ("name,Day 0,Day 5,Day 10,Day 15\n" + BY_ROW, NAMES, "d"),
    "a row a cell, with units": ("well,0 min,5 min,10 min,15 min\n" + BY_ROW, NAMES, "min"),
    "a row a numbered cell": (
        "cell,0,5,10,15\n" + lines([i, *x] for i, x in enumerate(CELLS.values())),
        NUMBERS,
        "",
    ),
    "a row a cell, with a dose": (
        "cell,dose,0,5,10,15\n" + lines([n, 0.5, *x] for n, x in CELLS.items()),
        NAMES,
        "",
    ),
    "a reader with rows": (
        "Mode,Kinetic,,,\nGain,,,135,\n\nGFP,,,,\nCycle Nr.,1,2,3,4\nTime [s],0,5,10,15\nTemp. [°C],37,37.1,37,37\n"
        + BY_ROW
        + ",,,,\nEnd Time,,,27/02/2020 17:28,\n",
        NAMES,
        "s",
    ),
    "a reader with columns": (PLATE, WELLS, "min"),
    "long": (TIDY, NAMES, ""),
    "long, by time": (
        "cell,time,value\n"
        + lines((n, t, x[i]) for i, t in enumerate(TIME) for n, x in CELLS.items()),
        NAMES,
        "",
    ),
    "long, numbered": (long("cell_id,time,value", lambda i, n, t, x: (i, t, x)), NUMBERS, ""),
    "long, by channel": (long("time,channel,value", lambda i, n, t, x: (t, n, x)), NAMES, ""),
    "long, with a key of no telling name": (
        long("k,time,value", lambda i, n, t, x: (i, t, x)),
        NUMBERS,
        "",
    ),
    "long, with row numbers": (
        long('"",well,Time,RFU', lambda i, n, t, x: (4 * i + t // 5 + 1, n, t, x)),
        NAMES,
        "",
    ),
    "long, with positions": (
        long("particle,x,y,t,intensity", lambda i, n, t, x: (i, x + t, x - t, t, x)),
        NUMBERS,
        "",
    ),
    "long, with two keys": (
        long("fov,id,value,realtime,dose", lambda i, n, t, x: (i // 2, i % 2, x, t, 2.5)),
        ("0_0", "0_1", "1_0"),
        "",
    ),
    "TrackMate": (TRACKMATE, NUMBERS, "min"),
    "a row a cell, and a total": ("cell,0,5,10,15\n" + BY_ROW + "Total,1,2,3,4\n", NAMES, ""),
    "long, and a total": (TIDY + "Total,90,488\n", NAMES, ""),
    "Fiji, a row a region": (
        " ,Area,Mean,Frame\n"
        + lines(
            (3 * i + j + 1, 50 + j, x[i], t)
            for i, t in enumerate(TIME)
            for j, x in enumerate(CELLS.values())
        ),
        ("1", "2", "3"),
        "",
    ),
}


@pytest.fixture
def load(tmp_path):
    def load(content, read=cl.load_recording, name="cells.csv", **how):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(tmp_path / name, **how)

    return load


def assert_holds_the_cells(cells, names=NAMES, time=TIME):
    assert cells.names == names
    for cell, values in zip(cells, CELLS.values(), strict=True):
        [signal] = cell.names
        assert (list(cell.time), list(cell[signal])) == (pytest.approx(time), values)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_cells(load, layout):
    content, names, unit = LAYOUTS[layout]
    assert_holds_the_cells(cells := load(content), names)
    assert cells[0].time_unit == unit


def test_it_says_what_it_took(load, capsys):
    cells = load(TRACKMATE)
    printed = capsys.readouterr()
    for fact in (
        "'POSITION_T', in min",
        "by 'TRACK_ID'",
        "Signals: 'MEAN_INTENSITY_CH1'",
        "1 row(s) belong to no cell",
        "MAX_INTENSITY_CH1",
    ):
        assert fact in printed.err and fact in str(cells)
    load(TRACKMATE, quiet=True)
    assert (printed.out, capsys.readouterr().err) == ("", "")


@pytest.mark.parametrize("header", ["Elapsed Time (min)", "t_min", "Minutes", "T (min)", "TimeMin"])
def test_time_is_preferred_to_frames_and_named_in_the_report(load, header):
    trace = load(
        f"Frame,{header},GFP\n" + lines((i, 5 * i, i % 3) for i in range(20)), cl.load_trace
    )
    assert (trace.names, trace.time_unit, trace.time[-1]) == (("GFP",), "min", 95)
    assert header in str(cl.Phases().analyze(trace))


def test_an_unnamed_first_column_is_the_clock(load):
    trace = load(",GFP,RFP\n0,5,1\n10,7,2\n20,3,3\n", cl.load_trace)
    assert (list(trace.time), list(trace["GFP"])) == ([0, 10, 20], [5, 7, 3])


def test_species_are_not_taken_for_clocks(load):
    trace = load("x,T,h,Min\n0,5,1,2\n1,7,0,1\n2,3,3,3\n3,4,1,0\n", cl.load_trace)
    assert (list(trace.time), trace.names) == ([0, 1, 2, 3], ("T", "h", "Min"))


def test_times_of_day_pass_midnight(load):
    cells = load(
        wide("Time,a1,a2,a3", ["11:50:00 PM", "11:55:00 PM", "12:00:00 AM", "12:05:00 AM"])
    )
    assert_holds_the_cells(cells, time=1430 + np.array(TIME))
    dated = lines(
        (f"2024-12-0{3 + i // 2}", f"{12 * (i % 2)}:00", x) for i, x in enumerate(CELLS["a1"])
    )
    trace = load("Date,Time,GFP\n" + dated, cl.load_trace)
    assert (list(trace.time), trace.time_unit, trace.names) == ([0, 12, 24, 36], "h", ("GFP",))


def test_without_a_clock_it_needs_a_step(load):
    bare = lines(zip(*CELLS.values(), strict=True))
    for content, names in (
        (bare, ("column 1", "column 2", "column 3")),
        ("a1,a2,a3\n" + bare, NAMES),
    ):
        with refused("step="):
            load(content)
        assert_holds_the_cells(load(content, step=5), names)
    assert_holds_the_cells(load(BY_ROW, step=5))
    assert len(load(bare, step=5, cell="rows")) == 4
    with refused("no use for step"):
        load(wide("time (h),a1,a2,a3"), step=5)


def test_fiji(load):
    rows = [
        (i, 50, x, 2 * x, 60, y, 2 * y)
        for i, (x, y) in enumerate(zip(CELLS["a1"], CELLS["a2"], strict=True), 1)
    ]
    content = " \tArea1\tMean1\tMax1\tArea2\tMean2\tMax2\n" + lines(rows, "\t")
    cells = load(content, step="5 min")
    assert (cells.names, cells[0].time_unit, list(cells[0].time)) == (
        ("Mean1", "Mean2"),
        "min",
        [5, 10, 15, 20],
    )
    assert list(load(content, signals="Max")["Max2"]["signal"]) == [2 * y for y in CELLS["a2"]]


def test_repeated_names_become_a_label(load):
    cells = load(wide("time,WT,WT,mutant"))
    assert_holds_the_cells(cells, ("WT #1", "WT #2", "mutant"))
    assert list(cells.labels["group"]) == ["WT", "WT", "mutant"]
    assert list(load(wide("genotype,WT,WT,ko\ntime,a1,a2,a3")).labels["genotype"]) == [
        "WT",
        "WT",
        "ko",
    ]


def test_ragged_ends(load):
    for content in (
        "time,a,b\n0,1,2\n1,3,4\n2,5\n3,6\n",
        "cell,0,1,2,3\na,1,3,5,6\nb,2,4\n",
        "time,a,b\n0,1,2\n1,3,4\n2,5,\n3,6,\n",
    ):
        cells = load(content)
        assert [list(cell["signal"]) for cell in cells] == [[1, 3, 5, 6], [2, 4]]


@pytest.mark.parametrize("header", ["cell,t0,t5,t10", "cell,0,5,10"])
def test_empty_records_are_kept(load, header):
    cells = load(header + "\nfirst,,,\na,1,2,4\nmiddle,NA,NA,NA\nb,3,1,2\nlast,,,\n")
    assert cells.names == ("first", "a", "middle", "b", "last")
    assert [np.isfinite(cell["signal"]).sum() for cell in cells] == [0, 3, 0, 3, 0]


def test_an_overflow_is_a_gap_and_is_reported(load):
    content = (
        wide("Time,A1,A2,A3,inducer\nmin,RFU,RFU,RFU,", CLOCKED, after=["1 mM IPTG"]).replace(
            "60", "OVRFLW"
        )
        + "\nEnd of run\n"
    )
    cells = load(content)
    np.testing.assert_array_equal(cells["A2"]["signal"], [30, 20.5, np.nan, 10])
    assert "'OVRFLW' (line 5)" in cells.remarks["A2"] and "OVRFLW" in str(cells)
    assert list(cells.labels["inducer"]) == ["1 mM IPTG"] * 3
    with pytest.warns(UserWarning, match="A2.*OVRFLW"):
        assert load(content, cl.load_trace).names == WELLS


def test_a_temperature_is_not_compared_with_a_signal(load):
    content = "Time,Temperature,GFP\n" + lines((t, 37 + t % 2, 30 + 5 * t) for t in range(9))
    with refused("which of 'Temperature', 'GFP'.*signals="):
        load(content)
    with refused("which signal.*Temperature, GFP"):
        cl.Phases().analyze(load(content, cl.load_trace))
    assert [cell.names for cell in load(content, signals="gfp")] == [("GFP",)]


def test_two_readings_are_named(load):
    content = ",0,5,10,15\n" + lines([i, *x] for i, x in enumerate(CELLS.values()))
    with refused("cell='columns' or cell='rows'"):
        load(content)
    assert_holds_the_cells(load(content, cell="rows"), NUMBERS)
    assert load(content, cell="columns").names == ("0", "5", "10", "15")
    assert "signals=['GFP', 'RFP']" in str(load("time,GFP,RFP\n0,1,2\n1,3,4\n"))
    with refused("'03/04/2024' may have the day or the month first"):
        load("date,x\n03/04/2024,1\n05/09/2024,2\n")


def test_cells_with_several_channels(load):
    content = "cell,channel,time,value\n" + lines(
        (n, c, t, k * x)
        for n, xs in CELLS.items()
        for c, k in (("GFP", 1), ("RFP", 2))
        for t, x in zip(TIME, xs, strict=True)
    )
    for how in ({}, {"cell": "cell"}):
        cells = load(content, **how)
        assert (cells.names, list(cells["a2"]["RFP"])) == (NAMES, [2 * x for x in CELLS["a2"]])
    [cell] = load(LAYOUTS["long, by channel"][0], signals="channel")
    assert {name: list(cell[name]) for name in cell.names} == CELLS


def test_cells_with_times_of_their_own(load):
    cells = load(long("track,time,value", lambda i, n, t, x: (i, t + 100 * i, x)))
    assert [cell.time[0] for cell in cells] == [0, 100, 200]
    apart = load(long("fov,cell,time,value", lambda i, n, t, x: (i // 2, i % 2, t + 100 * i, x)))
    assert apart.names == ("0_0", "0_1", "1_0")


def test_a_track_that_splits_has_gaps_and_a_remark(load):
    cells = load(TIDY + "a2,15,11\n")
    np.testing.assert_array_equal(cells["a2"]["value"], [30, 20.5, 60, np.nan])
    assert list(cells.remarks) == ["a2"]


def test_counts_are_not_taken_for_the_names_of_cells(load):
    counts = np.random.default_rng(1).poisson(3, (100, 2))
    rows = lines((min(t, 98), *x) for t, x in enumerate(counts))
    assert load("time,cell 1,cell 2\n" + rows).names == ("cell 1", "cell 2")
    assert load("time,nucleus,cytoplasm\n" + rows).names == ("nucleus", "cytoplasm")


def test_columns_can_be_chosen(load):
    assert load(WIDE, cell=["a3", "a1"]).names == ("a3", "a1")
    assert [cell.names for cell in load(WIDE, signals="a1, a2")] == [("a1", "a2")]
    assert load(TRACKMATE, signals="MAX_INTENSITY_CH1", time="frame")["1"].time[-1] == 3


@pytest.mark.parametrize(
    ("content", "how", "message"),
    [
        (WIDE, {"time": "tim"}, "Did you mean 'time'"),
        (WIDE, {"step": -1}, "step"),
        (WIDE, {"signals": 3}, "name of a column"),
        (WIDE.replace("5,7", ",7"), {}, "line 3: the time is missing"),
        (WIDE.replace("60", "(60)"), {}, r"line 4: '\(60\)'"),
        (WIDE.replace("60", '"60'), {}, "line 4: a quote is never closed"),
        (WIDE.replace("60", '"1,060.5"'), {}, "line 4: '1,060.5'"),
        (long("time,value", lambda i, n, t, x: (t, x)), {}, "comes again.*cell="),
        (LAYOUTS["long, with two keys"][0], {"cell": "id"}, "several rows at one time"),
        (gzip.compress(WIDE.encode())[:-9], {}, "damaged or cut short"),
        ("time\n1\n2\n3\n", {}, "one or more of signals"),
    ],
    ids=range(11),
)
def test_errors_name_the_cause(load, content, how, message):
    with refused(message):
        load(content, **how)


@pytest.mark.parametrize("layout", ["long", "long, by channel", "TrackMate"])
def test_load_trace_points_to_load_recording(load, layout):
    with refused("load_recording"):
        load(LAYOUTS[layout][0], cl.load_trace)


def test_gzip(load):
    assert_holds_the_cells(load(gzip.compress(TIDY.encode("utf-16")), name="cells.csv.gz"))


def test_several_tables_in_one_file(load):
    content = f"OD600\n{wide('time,b1,b2,b3')}\nGFP\n{WIDE}"
    with refused("2 tables: 'OD600', 'GFP'.*sheet="):
        load(content)
    assert_holds_the_cells(load(content, sheet="gfp"))


def test_workbooks(tmp_path, monkeypatch):
    from datetime import timedelta

    from openpyxl import Workbook

    book, path = Workbook(), tmp_path / "plate.xlsx"
    book.active.append(["Only notes here"])
    for title in ("OD", "GFP"):
        sheet = book.create_sheet(title)
        sheet.append([])
        sheet.append([None, "Time", *CELLS])
        for t, *values in zip(TIME, *CELLS.values(), strict=True):
            sheet.append([None, timedelta(hours=2 * t), *(values if title == "GFP" else [1, 2, 3])])
    book.save(path)
    with refused("2 tables: 'OD', 'GFP'"):
        cl.load_recording(path)
    assert_holds_the_cells(cl.load_recording(path, sheet="GFP"), time=[0, 10, 20, 30])
    path.write_bytes(path.read_bytes()[:500])
    with refused("as a workbook"):
        cl.load_recording(path)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with refused("pip install python-calamine"):
        cl.load_trace(path)


@pytest.mark.parametrize("unit", ["min", "generations", ""])
def test_the_unit_and_the_names_come_back(tmp_path, unit):
    names = ("GFP (nuclear)", "=x", "T", "Frame", "3", "a,b")
    cl.Trajectory(TIME, dict.fromkeys(names, CELLS["a1"]), time_unit=unit).to_csv(
        path := tmp_path / "t.csv"
    )
    trace = cl.load_trace(path)
    assert (trace.names, trace.time_unit, list(trace.time)) == (names, unit, TIME)
    assert path.read_text().startswith("time,GFP")


@pytest.mark.slow
def test_a_long_table_takes_a_few_times_its_size(tmp_path):
    values = np.random.default_rng(1).uniform(100, 999, 100_000).round(3)
    path = tmp_path / "long.csv"
    path.write_text(
        "cell,time,value\n"
        + lines((100 + i // 500, i % 500 * 2.5, x) for i, x in enumerate(values))
    )
    read = cl.load_recording  # imported before the count starts
    tracemalloc.start()
    cells = read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(np.concatenate([cell["value"] for cell in cells]), values)
    assert peak < 7 * path.stat().st_size


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_pieces_of_a_file_join_up(load, monkeypatch, delimiter, mark):
    monkeypatch.setattr("circuitlab.formats.tables.sources._CHARACTERS_A_PIECE", 200)
    values = np.random.default_rng(1).uniform(1, 9, 300).round(2)
    cells = [str(x).replace(".", mark) for x in values]
    cells[77], cells[150], cells[222] = "", "OVRFLW", "nan"
    rows = [
        (f'"c{i // 100}"', '"two\nlines"' if i == 120 else "", i % 100, x)
        for i, x in enumerate(cells)
    ]
    read = load(lines([("cell", "note", "time", "x"), *rows], delimiter))
    values[[77, 150, 222]] = np.nan
    np.testing.assert_array_equal(np.concatenate([cell["x"] for cell in read]), values)
    assert (read.names, "line 153" in read.remarks["c1"]) == (("c0", "c1", "c2"), True)

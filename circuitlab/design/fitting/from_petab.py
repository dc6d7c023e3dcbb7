"""What the tables of a PEtab problem mean, as a Study."""

import math
import re
from collections.abc import Iterable, Mapping

import numpy as np

from ...base.arrays import Integers
from ...base.errors import CircuitLabError, located, quoted, unknown, warn
from ...circuit import Circuit, freed, with_settings
from ...compiler.lags import refuse_delays
from ...compiler.layout import layout_of
from ...formats.petab import Row, Tables, as_source, parse_formula, unsupported
from ...model.expression import CONSTANTS, RESERVED, Node, names_in, substitute, symbol
from ...model.validation import changing_parameters, expressions_of, kinds_of
from .study import Condition, Run, Series, Source, Study
from .unknowns import Unknown, Unknowns

_PLACEHOLDER = re.compile(r"(observable|noise)Parameter([0-9]+)_(\w+)").fullmatch
_BASES = {"log": math.e, "log10": 10.0}


def _prior_range(row: Row, kind: str) -> tuple[float, float] | None:
    """Where a prior is flat on the parameter's own scale, or None if it is another."""
    form, scale = row.get(f"{kind}PriorType", "parameterScaleUniform"), row["parameterScale"]
    if form != "parameterScaleUniform" and (form, scale) != ("uniform", "lin"):
        return None
    if f"{kind}PriorParameters" not in row:
        return float(row["lowerBound"]), float(row["upperBound"])
    ends = np.array(row[f"{kind}PriorParameters"].split(";"), float)
    with np.errstate(over="ignore"):
        low, high = (_BASES[scale] ** ends if scale in _BASES else ends).tolist()
    return low, high


def _unknown(row: Row) -> Unknown:
    name, guess = row["parameterId"], float(row.get("nominalValue", "nan"))
    if "lowerBound" not in row or "upperBound" not in row:
        raise CircuitLabError(f"{name!r} is estimated, so it needs a lowerBound and an upperBound.")
    low, high = float(row["lowerBound"]), float(row["upperBound"])
    flat = _prior_range(row, "objective")
    if not flat or flat[0] > low + 1e-9 * abs(low) or flat[1] < high - 1e-9 * abs(high):
        form = row.get("objectivePriorType", "parameterScaleUniform")
        raise unsupported(f"a prior (objectivePriorType {form!r}, of {name!r})")
    drawn = _prior_range(row, "initialization")
    if drawn is None:
        form = row["initializationPriorType"]
        warn(
            f"The initializationPriorType {form!r} is not used: starts lie anywhere in the bounds."
        )
    if drawn is None or drawn[0] >= high or drawn[1] <= low:
        drawn = low, high
    unit = (high - low) / 10 if math.isfinite(high - low) else abs(np.nan_to_num(guess)) or 1.0
    is_log = row["parameterScale"] in _BASES
    return Unknown(name, guess, low, high, None if is_log else unit, drawn)


class Translation:
    """`order` gives the row of the measurement table for each measurement of `study`.

    `circuit` is the model, with the parameters that are not estimated.
    """

    def __init__(self, tables: Tables) -> None:
        self._model = model = tables.circuit
        refuse_delays(model, "A PEtab problem", "Use a chain of steps in its place.")
        self._kinds = kinds_of(model)
        # The other parameters reach only the observables, which take them from the tables.
        self._read = {name for _, text in expressions_of(model) for name in names_in(text)}
        self._read |= {each.compartment for each in model.species if each.compartment}
        self._read |= changing_parameters(model, {"time", *layout_of(model).recorded})
        self._observables = {row["observableId"]: row for row in tables.observables}
        self._table: dict[str, Source] = {}
        unknowns = []
        for row in tables.parameters:
            name, is_estimated = row["parameterId"], bool(float(row["estimate"]))
            if is_estimated and (found := _unknown(row)).low < found.high:
                unknowns.append(found)
                self._table[name] = name
            elif (column := "lowerBound" if is_estimated else "nominalValue") in row:
                self._table[name] = float(row[column])
            else:
                raise CircuitLabError(f"{name!r} is not estimated, so it needs a nominalValue.")
        self._conditions = {row["conditionId"]: self._changes(row) for row in tables.conditions}
        self._formulas = {name: self._parsed(row) for name, row in self._observables.items()}
        self._check_use(tables)
        self._circuits: dict[frozenset[str], Circuit] = {}
        self._made: dict[str, Condition] = {}
        runs: dict[tuple[str, str], dict[tuple[str, ...], list[int]]] = {}
        for i, row in enumerate(tables.measurements):
            key = row.get("preequilibrationConditionId", ""), row["simulationConditionId"]
            own = (
                row.get(k, "") for k in ("observableId", "observableParameters", "noiseParameters")
            )
            runs.setdefault(key, {}).setdefault(tuple(own), []).append(i)
        rows, self._befores = tables.measurements, {before for before, _ in runs}
        self.study = Study(
            Unknowns(unknowns),
            tuple(
                self._run(*key, ([rows[i] for i in each] for each in groups.values()))
                for key, groups in runs.items()
            ),
        )
        self.order: Integers = np.concatenate([g for run in runs.values() for g in run.values()])
        self.settings = self._settings({})
        if len(runs) == 1 and not (key := next(iter(runs)))[0]:
            self.settings = self._settings(self._conditions[key[1]])
        numbers = {k: v for k, v in self.settings.items() if not isinstance(v, str)}
        self.circuit = with_settings(model, numbers)

    def _own(self, name: str) -> str:
        """The reader of SBML adds an underscore to a name that is reserved."""
        return f"{name}_" if name in RESERVED and f"{name}_" in self._kinds else name

    def _source(self, cell: str) -> Source:
        source = as_source(cell.strip())
        if not isinstance(source, str):
            return source
        if source in self._table:
            return self._table[source]
        if isinstance(value := self._model.parameters.get(self._own(source)), float):
            return value
        raise unknown("parameter", source, self._table, "Add it to the parameter table.")

    def _changes(self, row: Row) -> dict[str, Source]:
        with located(f"The condition {row['conditionId']!r}"):
            named = (name for name in row if name not in ("conditionId", "conditionName"))
            return {name: self._source(row[name]) for name in named}

    def _parsed(self, row: Row) -> tuple[Node, Node]:
        with located(f"The observable {row['observableId']!r}"):
            if (distribution := row.get("noiseDistribution", "normal")) != "normal":
                raise unsupported(f"the noiseDistribution {distribution!r}")
            formula = parse_formula(row["observableFormula"])
            own = {} if row["observableId"] in self._kinds else {row["observableId"]: formula}
            noise = parse_formula(row["noiseFormula"])
            return formula, substitute(noise, lambda name: own.get(name, symbol(name)))

    def _check_use(self, tables: Tables) -> None:
        """A misspelt name would otherwise leave the model's own value in place."""
        outputs = {n for pair in self._formulas.values() for node in pair for n in names_in(node)}
        settable = {*self._model.parameters, *self._model.species_names} | outputs - {*self._kinds}
        cells = [v for row in tables.conditions for v in row.values()]
        for column in ("observableParameters", "noiseParameters"):
            cells += (
                v.strip() for row in tables.measurements for v in row.get(column, "").split(";")
            )
        changed = {name for changes in self._conditions.values() for name in changes}
        for table, names in (("condition", changed), ("parameter", self._table.keys() - cells)):
            for name in sorted(names):
                if self._own(name) not in settable:
                    with located(f"The {table} table"):
                        if self._own(name) in self._kinds:
                            raise CircuitLabError(f"{name!r} follows a rule, and cannot be set.")
                        raise unknown(
                            "name of the model or of an observable", name, sorted(settable)
                        )

    def _settings(self, changes: Mapping[str, Source]) -> dict[str, Source]:
        given = {self._own(name): source for name, source in {**self._table, **changes}.items()}
        return {k: v for k, v in given.items() if self._kinds.get(k) in ("species", "parameter")}

    def _condition(self, name: str) -> Condition:
        if name not in self._made:
            settings = self._settings(self._conditions[name])
            settings = {k: v for k, v in settings.items() if k in self._read}
            loose = frozenset(settings.keys() - layout_of(self._model).free)
            if loose not in self._circuits:
                self._circuits[loose] = freed(self._model, sorted(loose))
            self._made[name] = Condition(self._circuits[loose], settings)
        return self._made[name]

    def _run(self, before: str, name: str, groups: Iterable[list[Row]]) -> Run:
        changes, condition = self._conditions[name], self._condition(name)
        series = tuple(self._series(rows, {**self._table, **changes}) for rows in groups)
        if not before:
            return Run(name, condition, series)
        reset = set(map(self._own, changes))
        carried = tuple(each for each in layout_of(self._model).recorded if each not in reset)
        label = f"{name} after {before}" if len(self._befores) > 1 else name
        return Run(label, condition, series, self._condition(before), carried)

    def _series(self, rows: list[Row], given: Mapping[str, Source]) -> Series:
        name = rows[0]["observableId"]
        extras: dict[str, Source] = {}

        def resolved(word: str) -> Node:
            own = word if word == "time" else self._own(word)
            if (match := _PLACEHOLDER(word)) and match[3] == name:
                cell = rows[0].get(f"{match[1]}Parameters")
                if cell and 0 < int(match[2]) <= len(values := cell.split(";")):
                    extras[word] = self._source(values[int(match[2]) - 1])
                    return symbol(word)
            if word in given and own not in self._read:
                extras[word] = given[word]
                return symbol(word)
            if own in self._kinds or word in CONSTANTS:
                return symbol(own)
            if word in ("time", "t"):
                return symbol("time")
            advice = "If it is a parameter, add it to the parameter table."
            raise unknown("name", word, [*self._kinds, *given], advice)

        with located(f"The observable {name!r}"):
            formula, noise = (substitute(node, resolved) for node in self._formulas[name])
            times, values = (np.array([float(r[k]) for r in rows]) for k in ("time", "measurement"))
            for time in times[~(times >= 0)]:
                raise unsupported(f"a measurement at the time {time:g}, before the start")
            for value in values[~np.isfinite(values)]:
                raise CircuitLabError(f"The measurement {quoted(float(value))} is not finite.")
        scale = self._observables[name].get("observableTransformation", "lin")
        return Series(name, formula, noise, extras, times, values, scale)

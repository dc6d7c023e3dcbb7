"""Why a run ended, in the user's terms."""

import numpy as np

from ..base.errors import quoted
from ..circuit import Circuit
from ..kernels.jobs import Jobs, Status
from ..model.elements import changes_of


def explain(circuit: Circuit, jobs: Jobs, job: int, *, stochastic: bool) -> str:
    status, culprit = Status(jobs.status[job]), int(jobs.culprit[job])
    at, state = f"At time {jobs.last[job, 0]:.6g}", jobs.last[job, 1 : 1 + len(circuit.species)]
    match status:
        case Status.OUT_OF_STEPS:
            return f"The run needs more than max_steps = {jobs.max_steps:,.0f} steps. Raise it."
        case Status.BAD_RATE if stochastic:
            reaction = quoted(str(circuit.reactions[culprit]))
            return f"{at} the rate of {reaction} is negative, infinite or not a number."
        case Status.BAD_RATE:
            name = circuit.species_names[culprit]
            rates = [str(r) for r in circuit.reactions if name in changes_of(r)]
            return (
                f"{at} the rate of change of {name!r} is infinite or not a number. "
                f"Check {quoted(rates, 200) if rates else 'its expression'}."
            )
        case Status.NEGATIVE_COUNT:
            return (
                f"{at} the reaction {quoted(str(circuit.reactions[culprit]))} would take "
                f"{circuit.species_names[state.argmin()]!r} below zero. Its rate law must be 0 "
                "when there is nothing left to consume."
            )
        case Status.BAD_ASSIGNMENT:
            demand = "a whole number of molecules, 0 or more" if stochastic else "finite"
            event = quoted(str(circuit.events[culprit]))
            return f"{at} the event {event} gives a species a value that is not {demand}."
        case Status.ENDLESS_EVENTS:
            event = quoted(str(circuit.events[culprit]))
            return f"{at} events set each other off without end: {event}."
        case Status.CHATTERING:
            return (
                f"{at} a condition on the state switches back and forth without end. Replace it "
                "by a steep smooth function, such as X / (X + 1e-6), or give it hysteresis."
            )
        case Status.NEGATIVE_DELAY if culprit >= 0:
            event = quoted(str(circuit.events[culprit]))
            return f"{at} the delay of the event {event} is negative or not a number."
        case Status.NEGATIVE_DELAY:
            return f"{at} a delay turns negative or is not a number. No rate can read the future."
        case Status.NO_MEMORY:
            return f"{at} there is no memory left for what the run has to remember."
        case Status.CLOCK_UNRESOLVED:
            return (
                f"{at} it cannot be decided when a condition on the time next changes. Simplify it."
            )
    largest = int(np.abs(state).argmax()) if len(state) else 0
    if len(state) and abs(state[largest]) > 1e20:
        name = circuit.species_names[largest]
        if state[largest] > 0:
            return f"{at} {name!r} has grown without bound."
        return (
            f"{at} {name!r} has fallen without bound. Either a rate law after ';' consumes "
            "it when none is left, or rounding took it below zero and atol must be smaller."
        )
    if status == Status.UNSETTLED:
        mover = repr(circuit.species_names[culprit]) if culprit >= 0 else "the circuit"
        return f"{at} {mover} is still drifting."
    return (
        f"{at} the integration failed: no step is short enough. "
        "A rate is probably infinite or not a number just after that."
    )

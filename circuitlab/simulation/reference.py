"""scipy's integrators, as a second opinion."""

import math

import numpy as np

from ..base.arrays import Floats
from ..base.errors import CircuitLabError
from ..circuit import Circuit
from ..compiler.deterministic import equations_of
from ..compiler.lags import refuse_delays
from ..kernels.jobs import Accuracy

SCIPY_METHODS = {name.lower(): name for name in ("LSODA", "Radau", "BDF", "RK45", "RK23", "DOP853")}


def integrate_with_scipy(
    circuit: Circuit, times: Floats, method: str, accuracy: Accuracy
) -> Floats:
    from scipy.integrate import solve_ivp

    method = SCIPY_METHODS[method]
    refuse_delays(circuit, method, "Use method='ode'.")
    if circuit.events:
        raise CircuitLabError(f"{method} does not treat events here. Use method='ode'.")
    if len(equations_of(circuit).network.clock_switches) and math.isinf(accuracy.max_step):
        raise CircuitLabError(
            f"{method} could step over this circuit's inputs. Use method='ode', or give max_step."
        )
    rhs, start = circuit.rhs(), circuit.initial_state()
    if times[-1] == 0 or not len(start):
        return np.repeat(start[:, None], len(times), axis=1)

    def checked_rhs(time: float, state: Floats) -> Floats:
        rates = rhs(time, state)
        if not np.isfinite(rates).all():
            raise CircuitLabError(f"At time {time:.6g} a rate is infinite or not a number.")
        return rates

    distinct, positions = np.unique(times, return_inverse=True)
    with np.errstate(all="ignore"):
        solution = solve_ivp(
            checked_rhs,
            (0, times[-1]),
            start,
            method,
            distinct,
            rtol=accuracy.rtol,
            atol=accuracy.atol or 1e-12 * min(1, np.abs(start).max() or 1),
            max_step=accuracy.max_step,
            **({"jac": circuit.jacobian()} if method in ("LSODA", "Radau", "BDF") else {}),
        )
    if not solution.success or not np.isfinite(solution.y).all():
        raise CircuitLabError(f"{method} failed: {solution.message}")
    return np.asarray(solution.y[:, positions])

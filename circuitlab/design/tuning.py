"""Finding parameter values that give target metrics."""

from collections.abc import Iterable, Mapping

from ..analyzers.phases import Phases
from ..base.errors import CircuitLabError, require_number, unknown
from ..circuit import Circuit, require_circuit
from ..model.values import as_names
from ..plugins.analysis import Analyzer
from ..scans.designs import varied_parameters
from ..scans.settings import is_random, seeded
from .noisy_search import NoisySearch
from .search import Search


def tune(
    circuit: Circuit,
    targets: Mapping[str, float],
    vary: Iterable[str] | str = (),
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    analyzer: Analyzer | None = None,
    tolerance: float = 1e-3,
) -> Circuit:
    """A circuit whose metrics are within the relative `tolerance` of the targets.

    Each parameter in `vary` stays within its `bounds`, by default a factor of 1000 either way.
    The metrics are those of `analyzer`, by default Phases. The answer is checked by running it.
    A noisy analyzer is checked on fresh seeds, with a warning if its noise hides `tolerance`.

    The search is by least squares, and restarts from scattered sets if need be. A noisy analyzer is
    steered by means over several seeds and checked on 16 others, where a miss of over `tolerance`
    plus five standard errors is an error.
    """
    require_circuit(circuit)
    if not isinstance(targets, Mapping) or not targets:
        raise CircuitLabError("Give targets as a mapping, such as {'duration_B': 100}.")
    goals = {
        name: require_number(f"The target for {name}", value) for name, value in targets.items()
    }
    tolerance = require_number("tolerance", tolerance, above=0)
    names = as_names(vary) or tuple(bounds or ())
    if not names:
        raise CircuitLabError("Say which parameters may change, with vary=[...].")
    for name in (bounds or {}).keys() - names:
        raise unknown("varied parameter in bounds", name, names)
    analyzer = analyzer or Phases(tolerance=1e-7)
    search = (NoisySearch if is_random(analyzer) else Search)(
        circuit, goals, varied_parameters(circuit, names), bounds or {}, seeded(analyzer, 0)
    )
    search.run(tolerance)
    return search.checked(tolerance)

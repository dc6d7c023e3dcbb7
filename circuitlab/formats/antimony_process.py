"""A program that translates between Antimony and SBML: a request in, an answer out, both as JSON.

The library keeps global state, and can crash or run on without end, so it gets its own process.
"""

import json
import sys
from contextlib import suppress
from pathlib import Path

_MOST_MEMORY = 4 * 2**30
_ALL_SYMBOLS = 0  # of return_type, in the C interface


def translate(text: str, to: str) -> dict[str, object]:
    import antimony

    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    load = antimony.loadAntimonyString if to == "sbml" else antimony.loadSBMLString
    if load(text) < 0:
        return {"error": antimony.getLastError()}
    module = antimony.getMainModuleName()
    result = (antimony.getSBMLString if to == "sbml" else antimony.getAntimonyString)(module)
    if not result:
        return {"error": antimony.getLastError()}
    return {"text": result, "names": antimony.getSymbolNamesOfType(module, _ALL_SYMBOLS)}


if __name__ == "__main__":
    # Not on standard output, which the library may write to.
    Path(sys.argv[1]).write_text(json.dumps(translate(**json.load(sys.stdin))))

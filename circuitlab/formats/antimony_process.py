"""A program that translates between Antimony and SBML: a request in, an answer out, both as JSON.

The library keeps global state, and can crash or run on without end, so it gets its own process.
"""

import json
import re
import sys
from contextlib import suppress
from pathlib import Path

_MOST_MEMORY = 4 * 2**30
_ALL_SYMBOLS = 0  # of return_type, in the C interface
_PARTS = (
    *("kineticLaw", "rateRule", "assignmentRule", "constraint"),
    *("trigger", "delay", "priority", "eventAssignment"),
)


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
    names = antimony.getSymbolNamesOfType(module, _ALL_SYMBOLS)
    if to == "antimony" and (loss := _loss(text, result)):
        return {"error": loss}
    return {"text": result, "names": names}


def _loss(sbml: str, text: str) -> str:
    """The library leaves out, without a word, whatever holds a formula that it fails on."""
    if empty := re.search(r"(?m)^ *(\w+) = ;$", text):
        return f"it would lose the formula of {empty[1]!r}"
    back = translate(text, "sbml")
    if "error" in back:
        return str(back["error"])
    lost = (part for part in _PARTS if str(back["text"]).count(f"<{part}") < sbml.count(f"<{part}"))
    return next((f"it would lose one of its {part} formulas" for part in lost), "")


if __name__ == "__main__":
    # Not on standard output, which the library may write to.
    Path(sys.argv[1]).write_text(json.dumps(translate(**json.load(sys.stdin))))

"""Species that look like slips of the pen."""

from collections import Counter

from .elements import changes_of, kinetics_of
from .expression import names_in
from .model import Model
from .validation import expressions_of


def never_made(circuit: Model) -> dict[str, str]:
    """The species that nothing can raise and that look misspelt, each with its likely meaning.

    They appear once, or differ from another name only in case. One that was declared constant
    or placed in a compartment, as all of an imported model are, is taken to be meant.
    """
    raised = {n for r in circuit.reactions for n, change in changes_of(r).items() if change > 0}
    raised.update(name for event in circuit.events for name in event.assign)
    raised.update(name for preset in circuit.presets.values() for name in preset)
    idle = [
        s.name
        for s in circuit.species
        if not (s.name in raised or s.constant or s.compartment or s.rate is not None)
    ]
    if not idle:
        return {}
    uses = Counter(name for _, text in expressions_of(circuit) for name in names_in(text))
    for reaction in circuit.reactions:
        read = names_in(kinetics_of(reaction))
        uses.update({*reaction.reactants, *reaction.products}.difference(read))
    spellings: dict[str, list[str]] = {}
    for name in circuit.species_names:
        spellings.setdefault(name.casefold(), []).append(name)
    found = {}
    for name in idle:
        twin = next((each for each in spellings[name.casefold()] if each != name), "")
        # Short names such as a and A, or pA and PA, often differ in case on purpose.
        if uses[name] == 1 or (uses[name] and twin and len(name) > 2):
            found[name] = twin
    return found

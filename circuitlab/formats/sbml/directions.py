"""Whether a reversible law is the difference of two reactions, which the SSA needs apart.

Many files call every reaction reversible, since Level 2 does so by default. A minus sign is
therefore no proof: k * A * (A - 1) counts pairs, and k * A * (total - B) counts free sites.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from ...model.expression import Node, names_in
from ...model.notation import split_net_rate


def _factors(node: Node) -> Iterator[Node]:
    if node.op in ("*", "/"):
        for factor in node.args if node.op == "*" else node.args[:1]:
            yield from _factors(factor)
    else:
        yield node


def two_directions(
    law: Node, left: Mapping[str, float], right: Mapping[str, float], is_rule: Callable[[str], bool]
) -> tuple[Node, Node] | None:
    """`is_rule` tells the names that may stand for any species."""
    if (parts := split_net_rate(law)) is None:
        return None
    forward, reverse = (Counter(_factors(part)) for part in parts)
    needed = {(each.args[0] if each.op == "^" else each).name for each in reverse}
    if not needed.isdisjoint(left.keys() - right.keys()):
        return None
    own = {name for factor in reverse - forward for name in names_in(factor)}
    if made := {name for name, count in right.items() if count > left.get(name, 0)}:
        return parts if own & made or any(map(is_rule, own)) else None
    # With nothing made, it is a supply, or a step such as A -> 2 A with a constant of its own.
    return parts if needed.isdisjoint(left) or own - left.keys() else None

"""Expression trees as text and as LaTeX."""

from collections.abc import Callable, Container

from .expression import COMPARISONS, PRECEDENCE, Node

_GREEK = {
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda"),
    *("mu", "nu", "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
    *("Gamma", "Delta", "Theta", "Lambda", "Sigma", "Phi", "Psi", "Omega"),
}
_LATEX_OPERATORS = {
    "<=": r"\le",
    ">=": r"\ge",
    "==": "=",
    "!=": r"\ne",
    "*": r"\cdot",
    "and": r"\land",
    "or": r"\lor",
}


def format_number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


def _strength(node: Node) -> int:
    return PRECEDENCE.get(node.op, 9)


def _infix(node: Node, wrap: Callable[[Node, int], str], spelling: str) -> str:
    level = _strength(node)
    parts = [wrap(node.args[0], level + (node.op in COMPARISONS))]
    for arg in node.args[1:]:
        if node.op == "+" and arg.op == "neg":
            parts.append(f"- {wrap(arg.args[0], level + 1)}")
        else:
            parts.append(f"{spelling} {wrap(arg, level + 1)}")
    return " ".join(parts)


def to_text(node: Node) -> str:
    def wrap(inner: Node, least: int) -> str:
        return to_text(inner) if _strength(inner) >= least else f"({to_text(inner)})"

    if not node.args:
        return node.name or format_number(node.value)
    if node.op in ("neg", "not"):
        return ("-" if node.op == "neg" else "not ") + wrap(node.args[0], PRECEDENCE["^"])
    if node.op == "^":
        return f"{wrap(node.args[0], 9)}^{wrap(node.args[1], 9)}"
    if node.op in PRECEDENCE:
        return _infix(node, wrap, node.op)
    return f"{node.op}({', '.join(map(to_text, node.args))})"


def latex_name(name: str, species: Container[str] = ()) -> str:
    def upright(text: str) -> str:
        return r"\mathrm{" + text.replace("_", r"\_") + "}"

    if name in species:
        return f"[{upright(name)}]"
    stem, _, index = name.partition("_")
    if not stem or (not index and stem != name):
        return upright(name)
    head = f"\\{stem}" if stem in _GREEK else stem if len(stem) == 1 else upright(stem)
    return f"{head}_{{{upright(index)}}}" if index else head


def to_latex(node: Node, species: Container[str] = ()) -> str:
    def wrap(inner: Node, least: int) -> str:
        text = to_latex(inner, species)
        is_fraction = inner.op == "/" and least < 9
        return text if is_fraction or _strength(inner) >= least else rf"\left({text}\right)"

    if node.op == "name":
        return "t" if node.name == "time" else latex_name(node.name, species)
    if node.op == "number":
        digits, _, exponent = format_number(node.value).partition("e")
        return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
    if node.op in ("neg", "not"):
        return ("-" if node.op == "neg" else r"\lnot ") + wrap(node.args[0], PRECEDENCE["*"])
    if node.op == "/":
        return rf"\frac{{{wrap(node.args[0], 0)}}}{{{wrap(node.args[1], 0)}}}"
    if node.op == "^":
        return f"{{{wrap(node.args[0], 9)}}}^{{{wrap(node.args[1], 0)}}}"
    if node.op in PRECEDENCE:
        return _infix(node, wrap, _LATEX_OPERATORS.get(node.op, node.op))
    arguments = ", ".join(wrap(arg, 0) for arg in node.args)
    return rf"\operatorname{{{node.op}}}\left({arguments}\right)"

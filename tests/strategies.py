"""Random expressions for property-based tests."""

from hypothesis import strategies as st

from circuitlab.model.expression import FUNCTIONS

UNARY = [name for name, arity in FUNCTIONS.items() if arity == 1]


def expressions(functions=UNARY, operators=("+", "-", "*", "/", "^", "<", ">=", "==", "and", "or")):
    def grow(inner):
        return st.one_of(
            st.builds("({} {} {})".format, inner, st.sampled_from(operators), inner),
            st.builds("{} {} {}".format, inner, st.sampled_from(operators), inner),
            st.builds("{}({})".format, st.sampled_from([*functions, "-"]), inner),
            st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "mod"]), inner, inner),
            st.builds("piecewise({}, {} > 0.6, {})".format, inner, inner, inner),
        )

    return st.recursive(
        st.sampled_from(["A", "B", "A", "B", "k", "time", "2", "0.7", "1.25e-7"]),
        grow,
        max_leaves=7,
    )

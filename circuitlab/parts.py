"""The usual reactions of gene circuits, ready to list in a Circuit.

Every rate is a number or an expression of parameters.
"""

from .model.elements import Reaction as _Reaction
from .model.values import Value as _Value

__all__ = ["degradation", "dimerisation", "gene_expression", "production", "promoter"]


def production(species: str, rate: _Value) -> list[_Reaction]:
    """A constant source."""
    return [_Reaction(None, [species], rate)]


def degradation(**rates: _Value) -> list[_Reaction]:
    """First-order decay of each named species: degradation(A="delta_A", B=0.1)."""
    return [_Reaction([species], None, rate) for species, rate in rates.items()]


def gene_expression(
    gene: str, mrna: str, protein: str, *, transcription: _Value, translation: _Value
) -> list[_Reaction]:
    """Transcription from the free gene, and translation. Decay is a part of its own."""
    return [
        _Reaction([gene], [gene, mrna], transcription),
        _Reaction([mrna], [mrna, protein], translation),
    ]


def promoter(
    gene: str,
    factor: str,
    bound: str,
    mrna: str,
    *,
    on: _Value,
    off: _Value,
    transcription: _Value = 0,
) -> list[_Reaction]:
    """A transcription factor that binds a gene, which is then transcribed at its own rate.

    The factor is a repressor if that rate is below the free gene's, and else an activator.
    """
    leak = [_Reaction([bound], [bound, mrna], transcription)] if transcription != 0 else []
    return [*_Reaction.reversible([gene, factor], [bound], on, off), *leak]


def dimerisation(
    first: str, second: str, dimer: str, *, on: _Value, off: _Value = 0
) -> list[_Reaction]:
    """Binding of two species, which may be the same one. Without `off` it is irreversible."""
    pair = _Reaction.reversible([first, second], [dimer], on, off)
    return list(pair if off != 0 else pair[:1])

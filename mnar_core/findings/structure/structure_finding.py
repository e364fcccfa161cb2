"""What a table holds, and the words for it."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import StrEnum

from mnar_core.wording import figure, named, spelled

GROUPS, CONTINUUM, NOTHING = "groups", "continuum", "nothing"
_MOST_NAMED = 4


class Basis(StrEnum):
    THIN_STRETCH = "thin stretch"
    OVERLAPPING = "overlapping groups"
    HUMPS = "two humps"
    GAPS = "gaps"
    CONTINUUM = "continuum"
    UNRELATED = "unrelated"
    TOO_FEW = "too few rows"


_KINDS = {Basis.CONTINUUM: CONTINUUM, Basis.UNRELATED: NOTHING, Basis.TOO_FEW: NOTHING}


@dataclass(frozen=True, repr=False)
class Structure:
    """Whether a table holds groups, a continuum or nothing."""

    basis: Basis
    columns: tuple[Hashable, ...] = ()  # those that it shows in, from the most telling
    correlations: tuple[float, ...] = ()  # of each of those with the continuum
    n_directions: int = 0  # of a continuum
    has_words: bool = False  # some of its columns have no order, so cannot be said to rise
    is_coarse: bool = False  # most columns have so few answers that groups could hide in them
    cut: float | None = None  # the value between two humps, or the count of gaps between two groups
    beside: "Structure | None" = None  # a continuum that runs beside such a split

    @property
    def kind(self) -> str:
        """One of "groups", "continuum" and "nothing"."""
        return _KINDS.get(self.basis, GROUPS)

    @property
    def has_groups(self) -> bool:
        return self.kind == GROUPS

    @property
    def sentence(self) -> str:
        columns = named(self.columns, _MOST_NAMED)
        match self.basis:
            case Basis.THIN_STRETCH:
                return "The table holds distinct groups, with few rows between them."
            case Basis.OVERLAPPING:
                return "The table holds groups, though they may overlap."
            case Basis.HUMPS:
                return (
                    f"The table holds groups, which show best in one column: the values of "
                    f"{columns} form two humps, below and above {figure(self.cut or 0)}."
                )
            case Basis.GAPS:
                return (
                    f"The table holds groups, which show in its gaps: some rows lack {columns} "
                    "far more often than the others do."
                )
            case Basis.CONTINUUM:
                return self._continuum_sentence
            case Basis.UNRELATED:
                return "No groups were found, and no continuum either: the columns look unrelated."
        return "There are too few rows to tell whether the table holds groups."

    @property
    def along(self) -> str:
        """Completes "a continuum, along which"."""
        if self.has_words:
            return f"{named(self.columns, _MOST_NAMED)} change together"
        pairs = list(zip(self.columns, self.correlations, strict=True))
        rising, falling = [n for n, r in pairs if r > 0], [n for n, r in pairs if r < 0]
        moves = [
            f"{named(names, _MOST_NAMED)} {verb}{'s' * (len(names) == 1)}"
            for names, verb in ((rising, "rise"), (falling, "fall"))
            if names
        ]
        return " while ".join(moves) if len(moves) == 2 else f"{moves[0]} together"

    @property
    def _continuum_sentence(self) -> str:
        sentence = "No distinct groups were found: the rows lie on a continuum, along which "
        sentence += f"{self.along}."
        if self.n_directions > 1:
            sentence += (
                f" That is the strongest of {spelled(self.n_directions)} directions in which the "
                "rows vary."
            )
        if self.is_coarse:
            sentence += (
                " With so few possible answers, overlapping groups could also look like this."
            )
        return sentence

    def __repr__(self) -> str:
        return self.sentence

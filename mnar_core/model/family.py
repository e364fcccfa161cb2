"""A family is one model that can be fitted, and a preset says which families to try."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from mnar_core.model.block import Option
from mnar_core.model.densities.normal_curves import NORMAL_MARGINS
from mnar_core.model.densities.paper_kernel import PAPER_MARGINS
from mnar_core.model.gap_models import GapModel, UnmodelledGaps
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.margins import MarginStyle
from mnar_core.model.value_models import ValueModel

# Latent classes in so few questions have a flat likelihood with many optima, and cheap steps.
_FEW_QUESTIONS = 8


@dataclass(frozen=True)
class Family:
    """Each variable's own distribution, a block for the gaps and a block for the values."""

    margins: MarginStyle
    gaps: type[GapModel]
    values: type[ValueModel]
    #: Each τ is drawn towards the whole table's by at least this many pseudo-rows.
    gap_prior_rows: float = 1.0
    #: It is a published model, so its probabilities are not recalibrated.
    is_exact: bool = False
    #: Its likelihood is set beside published ones, so no effort is spared to maximise it.
    is_thorough: bool = False

    @property
    def base(self) -> "Family | None":
        """The simpler family that it extends, if any."""
        if (values := self.values.extends) is None:
            return None
        return replace(self, margins=values.margins, values=values)

    @property
    def is_tuned(self) -> bool:
        """Whether it has bandwidths or priors that follow the clusters."""
        return self.margins.has_priors or self.gap_prior_rows > 0

    @property
    def has_exact_ascent(self) -> bool:
        """Whether counts by cell are all that a step needs, and it cannot lower the objective."""
        return self.follows_from_counts and self.margins.smooths_logs

    @property
    def follows_from_counts(self) -> bool:
        return self.gaps.follows_from_counts() and self.values.follows_from_counts()


class Preset(Option):
    #: It has no rules of gaps, no choice of model or of columns, and only the paper's two kinds.
    is_plain: ClassVar[bool] = True
    #: Its figures are those of other latent class and latent profile programs.
    is_classical: ClassVar[bool] = False

    @classmethod
    def family(
        cls, gaps: type[GapModel], values: type[ValueModel], variables: Sequence[Variable]
    ) -> Family:
        """Its family with these blocks, for the variables that are clustered on."""
        raise NotImplementedError


class AutoPreset(Preset):
    name = "auto"
    label = "Robust method"
    method = (
        "Beyond the paper, densities were estimated on an outlier-resistant scale with a "
        "bandwidth for each cluster."
    )
    is_plain = False

    @classmethod
    def family(
        cls, gaps: type[GapModel], values: type[ValueModel], variables: Sequence[Variable]
    ) -> Family:
        # Priors would move a latent class model's likelihood off its published value.
        are_classes = values.is_in_paper and all(v.kind == Categorical.kind for v in variables)
        if not are_classes:
            return Family(values.margins, gaps, values)
        return Family(PAPER_MARGINS, gaps, values, is_thorough=len(variables) <= _FEW_QUESTIONS)


class PaperPreset(Preset):
    name = "paper"
    label = "Exactly the paper's"
    brief = "the paper's method"
    method = ""

    @classmethod
    def family(
        cls, gaps: type[GapModel], values: type[ValueModel], variables: Sequence[Variable]
    ) -> Family:
        family = Family(values.margins, gaps, values, gap_prior_rows=0.0, is_exact=True)
        return (
            replace(family, margins=PAPER_MARGINS, is_thorough=True)
            if values.is_in_paper
            else family
        )


class ClassicalPreset(Preset):
    name = "classical"
    label = "Classical latent classes or profiles"
    brief = "the classical model"
    method = "Each cluster had its own mean and variance of each continuous variable."
    is_classical = True

    @classmethod
    def family(
        cls, gaps: type[GapModel], values: type[ValueModel], variables: Sequence[Variable]
    ) -> Family:
        return Family(NORMAL_MARGINS, UnmodelledGaps, values, 0.0, is_exact=True, is_thorough=True)

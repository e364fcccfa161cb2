"""The paper's values: within a cluster, variables are independent."""

from dataclasses import dataclass

from mnar_core.model.densities.normal_curves import KernelOrNormalLaws
from mnar_core.model.dependence.value_model import ValueModel
from mnar_core.model.laws import MarginStyle


@dataclass(frozen=True)
class IndependentValues(ValueModel):
    name = "independent"
    label = "Unrelated within a cluster"
    method = "observed values are independent, with nonparametric laws"
    is_in_paper = True
    # Nothing here is linear, so the scale can tame outliers from close to the bulk.
    margins = MarginStyle(
        KernelOrNormalLaws,
        knee=1.5,
        bandwidth_factor=1.0,
        smooths_logs=True,
        discounts_repeats=True,
    )
    # A hard start would trap rows, since each props up the density of the cluster that it is in.
    start_softness = 0.7

"""`values="auto"`: try the copula where correlation is left, and keep the better clustering.

The likelihood alone cannot choose. A copula nearly always fits better, and yet it can cluster
worse, by explaining the distance between two clusters as correlation within one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, Ints, agree, normal_scores
from mnar_core.model.copula import LEAST_UNIQUENESS, Copula
from mnar_core.model.factor_analysis import factor_analysis_by_bic
from mnar_core.model.start_search import FirstRound, Screened, Search
from mnar_core.model.value_models import IndependentValues, ValueModel
from mnar_core.progress import Progress
from mnar_core.wording import named

# Separations within this ratio are a tie, which goes to the copula for its better fit.
_TIE = 0.95
# If the independent fit's clusters dissolve under the copula, they owed their separation to the
# wrong assumption. The copula's own then need only reach this share of it.
_LEAST_RATIO = 2 / 3
# Cutting one normal cloud in two scores -0.19 on `_Separation.gain`, more slices score less, and
# clusters that stand clear score above 0. This lies half-way.
_MERE_SLICES = -0.1
# A model that scores this much higher on reproducibility wins, whatever their separation.
_VETO = 0.2
# The first round of starts gets this share of the progress bar.
_FIRST_SHARE = 0.4
# The copula gets this share of what is left of it.
_COPULA_SHARE = 0.4

SearchFor = Callable[[type[ValueModel]], Search]


@dataclass(frozen=True)
class Choice:
    """Why the model of values was chosen, and the one to compare it with. Both are empty if the
    user chose."""

    reason: str = ""
    runner_up: str = ""
    is_rung: bool = False  # `select_k` made the fit, so only it can repeat that
    is_unshrunk: bool = False  # and it did so without priors, since all variables are levels


def screen(search_for: SearchFor, values: type[ValueModel], progress: Progress) -> Screened:
    """The best start for one model of values. It is the same that `choose` would compare."""
    first, rest = progress.part(0, _FIRST_SHARE), progress.part(_FIRST_SHARE, 1)
    search = search_for(values)
    if values.builds_on_independence:
        return search.build_on(search_for(IndependentValues).first_round(first), rest)
    return search.improve(search.first_round(first), rest)


def choose(search_for: SearchFor, progress: Progress) -> tuple[Screened, Choice]:
    """The independent search goes on past its first round only if the copula does not win, since
    further rounds would be spent on finding the best of many ways to slice."""
    search, rest = search_for(IndependentValues), progress.part(_FIRST_SHARE, 1)
    plain = search.first_round(progress.part(0, _FIRST_SHARE))
    if search.n_clusters == 1 or not Copula.joined(search.plan.layout):
        return search.improve(plain, rest), Choice()
    joint = None
    if leaves_correlation(plain):
        joint = search_for(Copula).build_on(plain, rest.part(0, _COPULA_SHARE))
    choice = choice_between(joint, plain)
    if joint and choice.runner_up != Copula.name:
        return joint, choice
    return search.improve(plain, rest.part(_COPULA_SHARE, 1)), choice


def choice_between(joint: Screened | None, plain: FirstRound, edge: float = 0.0) -> Choice:
    """`joint` is the copula's fit, if it was worth a try. `edge` is how much higher its clusters
    score when they are refitted, where that is known."""
    if not (joint and (pair := _closest_pair(joint))):
        reason = (
            "Within each cluster the columns do not clearly rise and fall together, so the model "
            "treats them as unrelated."
        )
        return Choice(reason, Copula.name)
    is_better, verdict = _compare(joint, plain)
    if abs(edge) > _VETO and is_better != (edge > 0):
        is_better = not is_better
        how = (
            "so the model allows for that"
            if is_better
            else "but the model treats them as unrelated"
        )
        verdict = f"{how}. Its clusters then hold up far better on other rows."
    reason = f"Some columns, such as {pair}, are correlated within clusters, {verdict}"
    return Choice(reason, (IndependentValues if is_better else Copula).name)


def leaves_correlation(plain: FirstRound) -> bool:
    """Whether a common factor earns its price within the clusters.

    Each row's cluster is drawn from its probabilities. Taking the likeliest would cut through
    overlaps, and so make correlations where there are none.
    """
    posterior, joined = plain.leader.posterior, Copula.joined(plain.problem.layout)
    draws = np.random.default_rng(0).random(posterior.shape[1])
    clusters = (np.cumsum(posterior, axis=0)[:-1] < draws).sum(axis=0)
    members = np.eye(len(posterior))[clusters]
    columns = [plain.problem.rows.columns[j] for j in joined]
    scores, recorded = np.array(list(map(normal_scores, columns))).T, ~np.isnan(columns).T
    means = members.T @ scores / np.maximum(members.T @ recorded, 1)
    residuals = np.where(recorded, scores - means[clusters], np.nan)
    return factor_analysis_by_bic(residuals, most=1).rank > 0


def _closest_pair(joint: Screened) -> str | None:
    """The names of the two most correlated columns, if the copula found any correlation."""
    fitted, layout = joint.run.parameters, joint.problem.layout
    chosen, tables = fitted.values.correlations(most=30)
    pooled = np.abs(np.triu(np.average(tables, axis=0, weights=fitted.weights[0]), 1))
    if not pooled.any():
        return None
    joined, pair = Copula.joined(layout), np.unravel_index(pooled.argmax(), pooled.shape)
    return named(layout.variables[joined[chosen[at]]].name for at in pair)


def _compare(joint: Screened, plain: FirstRound) -> tuple[bool, str]:
    """Whether the copula's clusters are the ones to keep, and the words that say why."""
    points = joint.problem.value_rows.factors.components
    ours, theirs = (_Separation.of(points, run.labels) for run in (joint.run, plain.leader))
    are_slices = theirs.gain < _MERE_SLICES
    is_discredited = not joint.upholds_independent_fit and (are_slices or not _has_identity(joint))
    least_ratio = _LEAST_RATIO if is_discredited else _TIE
    if agree(joint.run.labels, plain.leader.labels):
        fault = "finds nearly the same clusters, but overstates how certain they are"
    elif ours.distance < least_ratio * theirs.distance:
        verdict = "but the model treats them as unrelated, since that gave clearer clusters."
        warning = " Take care: in those columns the clusters run into each other, like slices."
        return False, verdict + warning * are_slices
    elif are_slices:
        fault = "gives other clusters, which look like slices of one stretched group"
    elif _TIE * ours.distance > theirs.distance:
        fault = "gives other clusters, which are less well separated"
    else:
        how = "about as well" if ours.distance >= _TIE * theirs.distance else "somewhat better"
        fault = f"gives other clusters, which are {how} separated but fit the data worse"
    return True, f"so the model allows for that. Treating them as unrelated {fault}."


def _has_identity(joint: Screened) -> bool:
    """Whether some column follows exactly from others, as a total does. Any clusters that trace
    that identity more closely then fit far better, so a better fit proves little."""
    copula = joint.run.parameters.values
    return isinstance(copula, Copula) and bool(copula.uniqueness.min() <= LEAST_UNIQUENESS)


@dataclass(frozen=True)
class _Separation:
    """How far apart a partition's clusters lie, in a way that no linear change of the columns
    alters, so that it favours neither model."""

    distance: float  # minus the log of Wilks's lambda, less what chance gives
    gain: float  # nats a row that the clusters gain over one normal cloud, net of naming them

    @classmethod
    def of(cls, white: Floats, labels: Ints) -> "_Separation":
        members = labels == np.unique(labels)[:, None]
        (n_rows, width), shares = white.shape, members.mean(axis=1)
        spread = members @ white / n_rows / np.sqrt(shares)[:, None]
        between = np.linalg.eigvalsh(spread @ spread.T)
        chance = -(len(shares) - 1) * np.log1p(-width / max(n_rows, width + 1))
        distance = float(-np.log(np.maximum(1 - between, 1e-3)).sum() - chance)
        return cls(distance, distance / 2 + float(shares @ np.log(shares)))

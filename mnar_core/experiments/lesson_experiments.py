"""The small experiments behind the lessons."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from mnar_core.arrays import Floats
from mnar_core.experiments.gap_mechanisms import inject_missingness
from mnar_core.experiments.method_race import race
from mnar_core.experiments.simulated_trial import TrialDesign
from mnar_core.experiments.studies import Study, run_sample
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.gap_story import GapStory
from mnar_core.findings.missingness import kept_and_hidden
from mnar_core.model.estimator import MNARMixture
from mnar_core.model.family import PaperPreset
from mnar_core.model.fit_plan import Plan
from mnar_core.model.gap_models import IndependentGaps
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.mm_algorithm import Problem
from mnar_core.model.value_models import IndependentValues
from mnar_core.model.variable_encoding import describe_variables, encode_columns
from mnar_core.model.weighted_rows import Rows
from mnar_core.tables.datasets import load_dataset
from mnar_core.tables.visits import Visits

MM_STEPS = 25
_TREATMENTS = {
    "independent": "Counting every gap",
    "ignore": "Ignoring the gaps",
    "auto": "Allowing for the rule",
}


def _incomes() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    age = rng.normal(size=3000)
    return pd.DataFrame({"age": 45 + 10 * age, "income": rng.normal(80 + 7 * age, 10)})


def hidden_incomes(mechanism: str, rate: float) -> tuple[str, pd.DataFrame]:
    complete = _incomes()
    seen = inject_missingness(
        complete, mechanism, rate, None, 0, columns=["income"], side="high", driver="age"
    )["income"]
    line = np.polyfit(complete["age"][seen.notna()], seen.dropna(), 1)
    sentence = (
        f"The true mean income is {complete['income'].mean():.1f}. "
        f"Among those who answered, it is {seen.mean():.1f}. "
        f"Correcting for age gives {np.polyval(line, complete['age'].mean()):.1f}."
    )
    return sentence, kept_and_hidden(complete["income"], seen, continuous=True)


def unknowable_incomes(shift: float) -> tuple[str, pd.DataFrame]:
    """The same recorded values, in a world where the hidden ones lie `shift` away."""
    income = _incomes()["income"]
    hidden = income.index % 3 == 0
    truth = income + shift * hidden
    sentence = (
        f"In this world the true mean is {truth.mean():.1f}. The recorded values, and so every "
        f"cluster found from them, stay the same: their mean is {income[~hidden].mean():.1f}."
    )
    return sentence, kept_and_hidden(truth, truth.mask(hidden), True, np.arange(0, 165, 4))


def gaps_alone(difference: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two groups with the same values, sorted by group; and how each method does on them."""
    rng, labels = np.random.default_rng(0), pd.Series(np.repeat([0, 1], 100))
    frame = pd.DataFrame(rng.normal(size=(200, 8))).add_prefix("x")
    rates = {0: 0.4 - difference / 2, 1: 0.4 + difference / 2}
    frame = inject_missingness(frame, "by_class", rates, labels, rng)
    scores = race(frame, labels, 0, ["auto", "paper", "gaussian", "kpod", "mean_fill"])
    return frame, pd.DataFrame(map(vars, scores))


def gaps_by_design(mechanism: str, rate: float) -> tuple[GapStory, pd.Series]:
    """Two groups, and a block or a gate that has nothing to do with them. The scores say how well
    each treatment of the gaps finds the groups."""
    rng, labels = np.random.default_rng(0), np.repeat([0, 1], 200)
    values = rng.normal(1.2 * labels[:, None], 1, (len(labels), 10))
    frame = pd.DataFrame(values, columns=[f"q{j}" for j in range(1, 11)])
    frame.insert(0, "age", rng.integers(10, 70, len(labels)))
    hidden = list(frame.columns[-5:])
    frame = inject_missingness(frame, mechanism, rate, None, rng, columns=hidden, driver="age")
    models = {
        gaps: MNARMixture(2, gaps=gaps, carried=["age"], values="independent", random_state=0).fit(
            frame
        )
        for gaps in _TREATMENTS
    }
    scores = {_TREATMENTS[g]: adjusted_rand_score(labels, m.labels_) for g, m in models.items()}
    design = models["auto"].mixture_.layout.design
    return GapStory.of(frame, design.names, design.rules, frame.index + 1), pd.Series(scores)


def those_who_stay(side: str, rate: float) -> tuple[str, Visits, pd.DataFrame]:
    """A trial in which the mean never changes, and the means that it would report."""
    design = TrialDesign(3000, effect=0, leaving=(-np.inf,) * 3, missed=0)
    complete = design.draw(np.random.default_rng(0)).wide
    seen = inject_missingness(complete, "drop_out", rate, None, 0, side=side)
    means = pd.DataFrame({"Everyone": complete.mean(), "Those who stay": seen.mean()})
    sentence = (
        f"The treatment does nothing: the mean score is {means.iloc[0, 0]:.1f} at the start, and "
        f"{means.iloc[-1, 0]:.1f} at the end. Among those who stay, it ends at "
        f"{means.iloc[-1, 1]:.1f}."
    )
    plain = {"measures": {"score": list(complete)}, "times": design.weeks, "unit": "week"}
    return sentence, Visits.from_plain(plain), means


@dataclass(frozen=True)
class Playback:
    points: pd.DataFrame  # two of the variables
    chances: Floats  # (steps + 1, rows): of the second cluster
    trace: Floats  # (steps,)

    def sentence(self, step: int) -> str:
        sure = (np.abs(self.chances[step] - 0.5) > 0.45).mean()
        if step == 0:
            return "At first, each note is given a random chance of being in either cluster."
        return (
            f"After step {step}, {sure:.0%} of the notes are placed with 95% probability or more."
        )


def mm_playback() -> Playback:
    """The paper's algorithm on the banknotes, from a random guess."""
    frame = load_dataset("banknote").features
    variables = describe_variables(frame)
    rows = Rows(encode_columns(frame, variables))
    family = PaperPreset.family(IndependentGaps, IndependentValues, variables)
    problem = Problem(
        Plan.of(family, variables, GapDesign(tuple(frame.columns)), rows, rows, None), rows
    )
    chances, trace = [np.random.default_rng(0).random(len(frame))], []
    for _ in range(MM_STEPS):
        guess = np.array([[1 - chances[-1], chances[-1]]])
        posterior, objective = problem.e_step(problem.m_step(guess))
        chances.append(posterior[0, 1])
        trace.append(objective[0])
    return Playback(frame[["bottom", "diagonal"]], np.array(chances), np.array(trace))


def with_bandwidth(multiplier: float) -> Findings:
    data = load_dataset("wine")
    frame = data.features[["alcohol", "flavanoids", "colour", "hue"]]
    model = MNARMixture(3, preset="paper", bandwidth=multiplier, n_init=8, random_state=0)
    return Findings(model.fit(frame), frame, data.labels)


def on_textbook_data(n: int) -> pd.DataFrame:
    """Normal clusters with gaps completely at random: all that a simpler method assumes."""
    study = Study(n=(n,), law=("gaussian",), mechanism=("mcar",), repeats=5)
    methods = ["auto", "paper", "gaussian"]
    return pd.DataFrame([row for sample in study.samples() for row in run_sample(sample, methods)])

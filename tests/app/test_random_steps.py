"""A user takes random steps. None may lose or change what it was not about."""

from dataclasses import replace

import numpy as np
import pytest

from mnar_app.keeping_rules import KeepingRules
from mnar_app.session import Session
from mnar_app.work_store import WorkStore
from mnar_core.analysis.decisions import Doubt
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.remedies import remedied
from mnar_core.analysis.settings import Settings
from mnar_core.findings.checks.contract import Remedy
from mnar_core.sections.cautions import lost_sentence
from mnar_core.tables.conditions import Among, Between, Gate
from tests.app.test_work_store import TAB
from tests.support.sample_tables import visits
from tests.support.sessions import as_data, finished

CARRIED = "carried along"
# Spreading leaves the first three as they are.
STEADY, CHANGING = ["sex", "age", "income"], ["score", "pulse", "mood", "noise"]
FILTERS = [
    Gate((Among("sex", ("f",)),)),
    Gate((Between("age", 25.0),)),
    Gate((Between("noise", -1.5),)),
]
MOST_TABLES, MOST_CHERISHED = 3, 6


def choices_in(history):
    """Everything that the user has decided about one table, by topic."""
    analysis = history.current
    data, options = analysis.data, analysis.data.table.options
    return {
        **{f"role of {name}": role for name, role in data.roles.items()},
        **{
            f"filter on {gate.columns[0]}": gate
            for gate in (*data.gap_choices.filters, *options.where)
        },
        **{f"codes in {name}": codes for name, codes in options.missing.items()},
        **{f"outcome {name}": True for name in analysis.relations.outcomes},
        **{f"setting {name}": value for name, value in vars(analysis.settings).items()},
        "reading": (options.one_row_per, options.repeats),
    }


def results_of(fit):
    verdicts = fit.checks and {question: v.sentence for question, v in fit.checks.verdicts.items()}
    return {
        "names": fit.findings.cluster_names,
        "checks": verdicts,
        "evidence for K": fit.selection and fit.selection.reason,
    }


def fingerprint(fit):
    """The same for a fit that was read back from disk."""
    data = fit.data
    rows = data.kept.tobytes(), fit.findings.clusters.tobytes()
    inputs = *data.variables, repr(data.gap_choices), fit.settings.gaps, fit.n_clusters
    return data.title, inputs, rows, round(fit.model.log_likelihood_, 6)


class User:
    """Each step returns the topics that it was about, with the values that it must leave."""

    def __init__(self, seed, folder):
        self.rng, self.rules = np.random.default_rng(seed), KeepingRules(folder)
        self.session, self.n_tables = Session(), 0
        self.cherished = {}  # what was added to some fits, by their fingerprints
        self.other_table()

    def pick(self, options):
        options = list(options)
        return options[self.rng.integers(len(options))]

    def present(self, names):
        return [name for name in names if name in self.session.data.roles]

    def change(self, change):
        self.session.change_data("Changing", lambda _: change(self.session.data))
        finished(self.session)

    def cherish(self, topic):
        fit = finished(self.session).analysis
        self.cherished.setdefault(fingerprint(fit), {})[topic] = results_of(fit)[topic]
        return {}

    @property
    def may_cherish(self):
        """The history keeps only so many fits."""
        return self.session.analysis and len(self.cherished) < MOST_CHERISHED

    def role(self):
        name = self.pick(self.present(["age", "income", "noise"]))
        role = "continuous" if self.session.data.roles[name] == CARRIED else CARRIED
        self.change(lambda data: data.with_roles({name: role}))
        return {f"role of {name}": role}

    def filter(self):
        gate = self.pick(gate for gate in FILTERS if self.present(gate.columns))
        choices = self.session.data.gap_choices
        others = tuple(other for other in choices.filters if other != gate)
        is_on = gate not in choices.filters
        self.session.change_gap_choices(replace(choices, filters=others + (gate,) * is_on))
        return {f"filter on {gate.columns[0]}": gate if is_on else None}

    def codes(self):
        name = self.pick(self.present(["income", "score"]))
        self.change(lambda data: data.with_codes({name: [-999]}))
        return {f"codes in {name}": ("-999",)}

    def reread(self):
        before = choices_in(self.session.history)
        reading = self.pick([(None, "spread"), ("patient_id", "spread"), ("patient_id", "first")])
        options = replace(
            self.session.data.table.options, one_row_per=reading[0], repeats=reading[1]
        )
        self.change(lambda data: data.read_with(options))
        after, lost = choices_in(self.session.history), lost_sentence(self.session.lost)
        about = {"reading": reading}
        for topic in before.keys() | after.keys():
            name = topic.split(" ", 1 if topic.startswith("outcome") else 2)[-1]
            if topic.startswith("role") and name not in STEADY:
                about[topic] = after.get(topic)
            elif topic.startswith("outcome") and not self.present([name]):
                assert f"“{name}”" in lost
                about[topic] = None
            elif topic.startswith("outcome") and name in CHANGING and topic not in before:
                # Spreading took it off, and going back to an earlier fit finds it as it was left.
                about[topic] = True
        # A measure that was left out stays out, at every visit.
        was_out = any(t.startswith("role of noise") and r == CARRIED for t, r in before.items())
        assert was_out != any(name.startswith("noise") for name in self.session.data.variables)
        return about

    def k(self):
        self.session.refit(self.session.current.with_k(k := int(self.rng.integers(1, 4))))
        assert finished(self.session).outdated_by is None
        return {"setting n_clusters": k}

    def names(self):
        if not self.may_cherish:
            return {}
        shown = self.session.analysis
        names = [f"{self.rng.integers(10**6)}-{k}" for k in range(shown.n_clusters)]
        self.session.name_clusters(shown, names)
        assert self.session.analysis.findings.cluster_names == names
        # The verdict on stability may name a cluster.
        self.cherished.get(fingerprint(shown), {}).pop("checks", None)
        return self.cherish("names")

    def check(self):
        if not self.may_cherish:
            return {}
        self.session.check(self.session.analysis)
        assert finished(self.session).analysis.checks
        return self.cherish("checks")

    def suggest_k(self):
        if not self.may_cherish or self.session.outdated_by:
            return {}
        self.session.compare_k()
        assert finished(self.session).analysis.selection
        return self.cherish("evidence for K")

    def remedy(self):
        gaps, name = self.pick(["auto", "ignore"]), self.pick(self.present(["age", "noise"]))
        remedy, about = self.pick(
            [
                (Remedy("", {"gaps": gaps}), {"setting gaps": gaps}),
                (Remedy("", without=(name,)), {f"role of {name}": CARRIED}),
            ]
        )
        self.session.refit(remedied(self.session.current, remedy))
        return about

    def outcome(self):
        shown, current = self.session.analysis, self.session.current
        if not shown or self.session.outdated_by:
            return {}
        name = self.pick(self.present(STEADY + CHANGING))
        outcomes = tuple(dict.fromkeys([*current.relations.outcomes, name]))
        self.session.relate(replace(current.relations, outcomes=outcomes))
        return {f"outcome {name}": True}

    def other_table(self):
        session, settings = self.session, Settings(2, values="independent", n_init=1)
        if self.n_tables == 0 or (self.n_tables < MOST_TABLES and self.rng.random() < 0.4):
            self.n_tables += 1
            # The codes are left for this user to declare.
            data = as_data(visits(self.n_tables, 30), f"{self.n_tables}.csv")
            session.load(data.decided({Doubt.CODES}), settings)
        else:
            wanted = self.pick(session.histories)
            session.load(PreparedData.from_bundled("banknote"))
            session.bring_back(wanted)
        return {}

    def reload(self):
        assert WorkStore(self.rules).save_soon(TAB, self.session.workspace).result() is None
        shown, outdated_by = self.session.analysis, self.session.outdated_by
        self.session = Session()
        self.session.resume(WorkStore(self.rules).load(TAB))
        assert self.session.outdated_by == outdated_by
        assert not shown or fingerprint(self.session.analysis) == fingerprint(shown)
        return {}


STEPS = ["role", "filter", "codes", "reread", "k", "names", "remedy", "outcome", "other_table"]
STEPS = 2 * [*STEPS, "k", "names", "reload"] + ["check", "suggest_k"]


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 0)) for seed in range(12)]
)
def test_no_step_loses_or_changes_what_it_was_not_about(seed, tmp_path):
    user, taken = User(seed, tmp_path / "kept-work"), []
    for step in user.rng.permutation(2 * STEPS):
        taken.append(str(step))
        expected = {h.current.data.title: choices_in(h) for h in user.session.histories}
        title = user.session.data.title
        expected[title] |= getattr(user, step)()
        histories = finished(user.session).histories
        assert not user.session.errors, taken
        found = {history.current.data.title: choices_in(history) for history in histories}
        for title, choices in expected.items():
            in_force = {t: v for t, v in choices.items() if v is not None or "setting" in t}
            assert found[title] == in_force, taken
        fits = [fit for history in histories for fit in history.fits]
        for mark, added in user.cherished.items():
            kept = (results_of(fit) for fit in fits if fingerprint(fit) == mark)
            assert any(added.items() <= results.items() for results in kept), taken
    assert user.cherished

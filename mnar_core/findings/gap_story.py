"""A table's blocks and gates held against its rows: what they explain, and which of them the
clusters only repeat."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from mnar_core.arrays import Ints, Mask, cross_table
from mnar_core.caching import cached_property
from mnar_core.findings.association import pearson
from mnar_core.model.gap_rules.block_search import TIGHT, most_slips
from mnar_core.model.gap_rules.rules import Among, Gate, Rule
from mnar_core.model.mixture import Mixture
from mnar_core.progress import checkpoint
from mnar_core.tables.missing_codes import WHY_MISSING, source_of
from mnar_core.wording import counted, listed, named, percent, quoted, spelled

_MOST_NAMED, _MOST_ROWS_NAMED = 4, 4
# Where a rule expects gaps, more than this share of the cells must be empty.
_LEAST_EMPTY = 0.6

_MOST_SENTENCES, _MOST_GATES_NAMED = 5, 3

# Mutual information as a share of entropy: first that of having the columns, where 0.6 places
# about eleven rows in twelve, and then that of the clusters.
_SETTLED, _PARTLY, _MOSTLY = 0.6, 0.35, 0.55
# A gate with fewer conditions is the clearer example, so each is penalised by this much.
_CONDITION_PENALTY = 0.1
_MOST_NAMED_RELATED = 3


@dataclass(frozen=True, eq=False)
class RuleCoverage:
    """The masks run over rows."""

    rule: Rule
    is_skipped: Mask  # its gate is closed
    is_absent: Mask  # its block is missing, though the gate is open
    n_explained: int  # the gaps in those rows
    exceptions: Ints  # those of the rows that have a value all the same
    exception_names: list[object]

    @classmethod
    def of(cls, rule: Rule, frame: pd.DataFrame, row_names: pd.Index) -> "RuleCoverage":
        checkpoint()
        n_columns, nowhere = len(rule.columns), np.zeros(len(frame), dtype=bool)
        n_recorded = frame[list(rule.columns)].notna().to_numpy().sum(axis=1)
        is_skipped = ~rule.gate.is_open(frame) if rule.gate else nowhere
        is_absent = nowhere
        if rule.is_block:
            is_absent = (n_recorded <= most_slips(n_recorded, n_columns)) & ~is_skipped
        is_ruled = is_skipped | is_absent
        n_explained = int((n_columns - n_recorded[is_ruled]).sum())
        exceptions = np.flatnonzero(is_ruled & (n_recorded > 0))
        return cls(
            rule, is_skipped, is_absent, n_explained, exceptions, row_names[exceptions].tolist()
        )

    def naming_first(self, name: Hashable) -> "RuleCoverage":
        """So that a sentence which names only a few of the columns names this one."""
        columns = self.rule.columns
        if len(columns) > _MOST_NAMED:
            columns = (name, *(other for other in columns if other != name))
        return replace(self, rule=replace(self.rule, columns=columns))

    @property
    def is_ruled(self) -> Mask:
        return self.is_skipped | self.is_absent

    @property
    def is_marked(self) -> bool:
        """Whether the file itself says which rows were not asked."""
        gate = self.rule.gate
        return bool(gate and source_of(gate.columns[0], WHY_MISSING) == self.rule.columns[0])

    @property
    def is_borne_out(self) -> bool:
        """A rule that was found always is, but one that was set by hand may not be."""
        n_cells = len(self.rule.columns) * int(self.is_ruled.sum())
        return self.n_explained > _LEAST_EMPTY * n_cells

    @property
    def sentence(self) -> str:
        columns, gate = self.rule.columns, self.rule.gate
        if not self.is_borne_out:
            return self._against
        if gate is None:
            return block_sentence(columns, int(self.is_absent.sum()))
        if self.is_marked:
            rows = counted(self.is_skipped.sum(), "row")
            return f"The file marks {named(columns)} as not asked in {rows}."
        sentence = gate_sentence(columns, gate)
        if n_absent := self.is_absent.sum():
            sentence += f" Even there, they are missing together in {counted(n_absent, 'row')}."
        return sentence

    @property
    def _against(self) -> str:
        opening = f"The data do not bear out the rule for {named(self.rule.columns, _MOST_NAMED)}"
        if (gate := self.rule.gate) is None:
            return f"{opening}: they do not go missing together."
        if not self.is_skipped.any():
            return f"{opening}: every row was asked ({gate.text})."
        rows = f"{len(self.exceptions):,} of the {counted(self.is_ruled.sum(), 'row')}"
        return (
            f"{opening} (recorded {gate.text}): there is a value in {rows} that should have none."
        )

    @property
    def exceptions_sentence(self) -> str:
        if not (count := len(self.exceptions)) or not self.is_borne_out:
            return ""
        names = listed(self.exception_names, _MOST_ROWS_NAMED)
        if count == 1:
            return f"Row {names} is an exception."
        return f"Rows {names} are exceptions."


def block_sentence(columns: Sequence[Hashable], n_rows: int) -> str:
    how = f"are missing together in {counted(n_rows, 'row')}"
    if len(columns) <= _MOST_NAMED:
        return f"{named(columns)} {how}."
    return f"{spelled(len(columns)).capitalize()} columns {how}: {named(columns, _MOST_NAMED)}."


def gate_sentence(columns: Sequence[Hashable], gate: Gate) -> str:
    verb = "is" if len(columns) == 1 else "are"
    return f"{named(columns, _MOST_NAMED)} {verb} recorded {gate.text}."


@dataclass(frozen=True, eq=False)
class GapGroup:
    """A rule's columns, with any that are missing wherever they are and in few other rows."""

    account: RuleCoverage
    columns: list[Hashable]

    @property
    def gate(self) -> Gate | None:
        return self.account.rule.gate

    @property
    def value_columns(self) -> list[Hashable]:
        return self.gate.value_columns if self.gate else []

    @property
    def is_nested(self) -> bool:
        """Whether its gate asks only that other columns be recorded."""
        return bool(self.gate) and not self.value_columns

    @property
    def n_gaps(self) -> int:
        return len(self.columns) * int(self.account.is_ruled.sum())


@dataclass(frozen=True, eq=False)
class GapStory:
    frame: pd.DataFrame  # the variables, and the columns that their gates need
    variables: Sequence[Hashable]
    accounts: list[RuleCoverage]
    n_set_aside: int = 0  # rules that were found, and rejected by the user

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        variables: Sequence[Hashable],
        rules: Sequence[Rule],
        row_names: pd.Index,
    ) -> "GapStory":
        return cls(frame, variables, [RuleCoverage.of(rule, frame, row_names) for rule in rules])

    @cached_property
    def n_missing(self) -> pd.Series:
        """By variable."""
        return self.frame[list(self.variables)].isna().sum()

    @cached_property
    def empty(self) -> list[Hashable]:
        """The variables with no value at all, whose gaps need no other explanation."""
        return list(self.n_missing.index[self.n_missing == len(self.frame)])

    @cached_property
    def explained_share(self) -> float:
        """Of the gaps in the variables that have any value."""
        explained = sum(
            int(self.frame[name].isna().to_numpy()[_in_any(accounts)].sum())
            for name, accounts in self._accounts_of.items()
            if name not in self.empty
        )
        return explained / max(int(self.n_missing.drop(self.empty).sum()), 1)

    @cached_property
    def groups(self) -> list[GapGroup]:
        """In the order of the rules, and without what the file marks as not asked."""
        groups: dict[RuleCoverage, GapGroup] = {}
        accounts = [account for account in self.borne_out if not account.is_marked]
        hosts = {account: self._host(account) for account in accounts}
        for account in accounts:
            host = hosts[account]
            head = host if host and not hosts.get(host) else account
            group = groups.setdefault(head, GapGroup(head, list(head.rule.columns)))
            group.columns.extend(account.rule.columns if head is not account else ())
        return list(groups.values())

    @property
    def headline(self) -> str:
        if not self.n_missing.drop(self.empty).any():
            return ""
        if not self.borne_out and self.n_set_aside:
            return "No rule that the data bear out is in use."
        if not self.borne_out:
            return (
                "The gaps follow no rule: no columns go missing together, and no column decides "
                "who was asked."
            )
        share = "All" if self.explained_share == 1 else percent(self.explained_share).capitalize()
        blocks = [group for group in self.groups if not group.value_columns]
        verb = "set of columns goes" if len(blocks) == 1 else "sets of columns go"
        count, on_blocks = spelled(len(blocks)).capitalize(), f"{verb} missing together."
        n_gaps = sum(group.n_gaps for group in self.groups)
        if 2 * sum(group.n_gaps for group in blocks) > n_gaps:
            causes = f"{count} {on_blocks}", self._on_gates("also depends")
        else:
            causes = self._on_gates("depends"), f"{count} other {on_blocks}" * bool(blocks)
        in_use = " that is in use" * bool(self.n_set_aside)
        return " ".join(filter(None, [f"{share} of the gaps follow a rule{in_use}.", *causes]))

    def _on_gates(self, verb: str) -> str:
        main = self.deciding[:_MOST_GATES_NAMED]
        names = listed(f"{quoted(n)} ({counted(self._n_gated_by(n), 'column')})" for n in main)
        others = ", among others" * (len(self.deciding) > len(main))
        return f"What is recorded {verb} on {names}{others}." if main else ""

    @property
    def deciding(self) -> list[Hashable]:
        """The columns whose values decide who was asked, from the one that makes most gaps."""
        return [name for name, _ in self._gaps_due_to.most_common()]

    @cached_property
    def _gaps_due_to(self) -> Counter[Hashable]:
        gaps = Counter[Hashable]()
        for group in self.groups:
            for condition in group.gate.conditions if group.gate else ():
                if (name := condition.column) in group.value_columns:
                    is_skipped = group.account.is_skipped
                    if group.gate and not group.gate.skips:
                        values = self.frame[name]
                        is_skipped = ~condition.holds(values) & values.notna().to_numpy()
                    gaps[name] += len(group.columns) * int(is_skipped.sum())
        return gaps

    def _n_gated_by(self, name: Hashable) -> int:
        return sum(len(group.columns) for group in self.groups if name in group.value_columns)

    @property
    def main_rules(self) -> list[str]:
        doubts = [account.sentence for account in self.accounts if not account.is_borne_out]
        return [*self._on_marked(), *self._leading.values(), *doubts]

    @cached_property
    def remarks(self) -> str:
        """The other rules, the exceptions, and what is left."""
        leading, sentences = self._leading, []
        if n_more := sum(
            group not in leading and group.gate not in leading for group in self.groups
        ):
            sentences.append(
                f"There {'is' if n_more == 1 else 'are'} {counted(n_more, 'more rule')}."
            )
        if n_rows := len(set().union(*(account.exceptions.tolist() for account in self.borne_out))):
            verb = "has" if n_rows == 1 else "have"
            sentences.append(f"{counted(n_rows, 'row')} {verb} a value where a rule expects a gap.")
        if self.empty:
            verb = "is" if len(self.empty) == 1 else "are"
            sentences.append(f"{named(self.empty)} {verb} empty in every row.")
        if self.n_set_aside:
            verb = (
                "rule that was found is" if self.n_set_aside == 1 else "rules that were found are"
            )
            sentences.append(f"{spelled(self.n_set_aside).capitalize()} {verb} set aside.")
        elif self.borne_out and self.explained_share < 1:
            sentences.append("The other gaps follow no rule.")
        return " ".join(sentences)

    @property
    def lines(self) -> list[str]:
        return list(filter(None, [self.headline, *self.main_rules, self.remarks]))

    @property
    def by_column(self) -> pd.DataFrame:
        """As `explain_gaps` returns it."""
        names = self.n_missing.index[self.n_missing > 0]
        blocks = [group.columns for group in self.groups if len(group.columns) > 1]
        block_of = {name: at for at, columns in enumerate(blocks, 1) for name in columns}
        gate_of = {n: g.gate.columns[0] for g in self.groups if g.gate for n in g.columns}
        columns = {
            "missing": self.n_missing[names] / len(self.frame),
            "block": pd.array([block_of.get(name) for name in names], "Int64"),
            "gate": pd.Series([gate_of.get(name, pd.NA) for name in names], names, object),
            "rule": pd.array([self._on_column(name) for name in names], "str"),
        }
        return pd.DataFrame(columns, names)

    def sentence_of(self, account: RuleCoverage) -> str:
        """With the columns that the main sentences count as part of its block."""
        group = next((group for group in self.groups if group.account is account), None)
        if not (more := group.columns[len(account.rule.columns) :] if group else []):
            return account.sentence
        verb = "is" if len(more) == 1 else "are"
        return (
            f"{account.sentence} {named(more)} {verb} missing in those rows too, and in some more."
        )

    @cached_property
    def borne_out(self) -> list[RuleCoverage]:
        return [account for account in self.accounts if account.is_borne_out]

    @cached_property
    def _accounts_of(self) -> dict[Hashable, list[RuleCoverage]]:
        accounts: dict[Hashable, list[RuleCoverage]] = {}
        for account in self.borne_out:
            for name in account.rule.columns:
                accounts.setdefault(name, []).append(account)
        return accounts

    def _host(self, account: RuleCoverage) -> RuleCoverage | None:
        """The larger block that these columns lie just inside, if any."""
        gate = account.rule.gate
        if gate is None or gate.parent is None:
            return None
        columns = list(account.rule.columns)
        is_gap = self.frame[columns].isna().to_numpy().mean(axis=1) > 0.5
        for parent in self._accounts_of.get(gate.parent, []):
            is_larger = len(parent.rule.columns) > len(columns)
            if (
                is_larger
                and pearson(is_gap.astype(float), parent.is_ruled.astype(float))[0] >= TIGHT
            ):
                return parent
        return None

    @cached_property
    def _leading(self) -> dict[Gate | GapGroup, str]:
        """A sentence for each of the weightiest topics: a block, or a column that decides who was
        asked. Its plainest and largest gate is the example, with all the columns that share it."""
        alike: dict[Gate | GapGroup, list[GapGroup]] = {}
        for group in self.groups:
            alike.setdefault(group.gate or group, []).append(group)
        ranked: list[tuple[bool, int, Gate | GapGroup]] = []
        told = set[Hashable]()
        for key in sorted(alike, key=lambda key: -_worth_as_example(alike[key])):
            topic = next(iter(alike[key][0].value_columns), key)
            is_new = topic not in told
            own = sum(group.n_gaps for group in alike[key])
            ranked.append((is_new, self._gaps_due_to.get(topic, own) if is_new else own, key))
            told.add(topic)
        chosen = [
            key for *_, key in sorted(ranked, key=lambda r: r[:2], reverse=True)[:_MOST_SENTENCES]
        ]
        # A block is told before any that lies inside it.
        nested = [key for key in alike if key in chosen and alike[key][0].is_nested]
        leading = {}
        for key in [*(key for key in chosen if key not in nested), *nested]:
            columns = [name for group in alike[key] for name in group.columns]
            leading[key] = (
                gate_sentence(columns, key)
                if isinstance(key, Gate)
                else block_sentence(columns, int(key.account.is_absent.sum()))
            )
        return leading

    def _on_marked(self) -> list[str]:
        if not (marked := [account for account in self.accounts if account.is_marked]):
            return []
        gaps = counted(sum(account.n_explained for account in marked), "gap")
        columns = named(account.rule.columns[0] for account in marked)
        return [f"The file marks {gaps} as not asked, in {columns}."]

    def _on_column(self, name: Hashable) -> str:
        if name in self.empty:
            return f"{quoted(name)} is empty in every row."
        parts = [
            part
            for account in self._accounts_of.get(name, [])
            for part in (account.naming_first(name).sentence, account.exceptions_sentence)
        ]
        return " ".join(filter(None, parts)) or f"The gaps of {quoted(name)} follow no rule."


def _worth_as_example(groups: list[GapGroup]) -> float:
    n_conditions = len(gate.conditions) if (gate := groups[0].gate) else 1
    return sum(group.n_gaps for group in groups) / n_conditions**2


def _in_any(accounts: list[RuleCoverage]) -> Mask:
    return np.asarray(np.logical_or.reduce([account.is_ruled for account in accounts]))


@dataclass(frozen=True)
class Restating:
    example: GapGroup
    columns: list[Hashable]  # of every block and gate that the clusters restate
    share: float  # of the clusters' entropy
    is_counted: bool  # whether the fit took those gaps as evidence
    is_ruled: bool  # whether the fit allowed for the example's rule

    @property
    def is_block(self) -> bool:
        return not self.example.value_columns

    @property
    def asked(self) -> Gate:
        """Open in the rows that have the example's columns."""
        gate = self.example.gate
        return (
            gate if gate and not self.is_block else Gate((Among.recorded(self.example.columns[0]),))
        )

    @property
    def rows_text(self) -> str:
        return f"only the rows that {'have those values' if self.is_block else 'were asked'}"

    @property
    def sentence(self) -> str:
        columns = self.example.columns
        subject = (
            f"{named(columns, _MOST_NAMED_RELATED)} {'is' if len(columns) == 1 else 'are'} recorded"
        )
        what = f"who was asked: {subject} {self.asked.text}"
        if self.is_block:
            what = f"one set of gaps: whether {subject}"
        opening = f"The clusters {'mostly' if self.share >= _MOSTLY else 'partly'} restate {what}."
        if not self.is_counted:
            return (
                f"{opening} The fit already ignores those gaps, so these rows differ in their "
                f"values too. To look past that, analyse {self.rows_text}."
            )
        allow = "" if self.is_ruled else "allow for the rules that the gaps follow, "
        return (
            f"{opening} To look past that, {allow}ignore those gaps, or analyse {self.rows_text}."
        )


def restating(story: GapStory, mixture: Mixture, clusters: Ints) -> Restating | None:
    shares = {
        group: share
        for group in story.groups
        if (share := _uncertainty_coefficient(group, clusters))
    }
    if not shares:
        return None

    def worth(group: GapGroup) -> tuple[float, int]:
        n_conditions = len(group.gate.conditions) if group.gate and group.value_columns else 1
        return round(shares[group] - _CONDITION_PENALTY * n_conditions, 2), len(group.columns)

    example, design = max(shares, key=worth), mixture.layout.design
    deciding = set(example.value_columns[:1])
    related = [g for g in story.groups if g in shares or deciding & set(g.value_columns)]
    columns = [name for group in related for name in group.columns]
    is_heeded = mixture.gaps.is_informative and not set(example.columns) <= set(design.ignored)
    is_ruled = example.account.rule in design.rules
    # Under its rule, a gap behind a closed gate is no evidence, but a block's absence still is.
    is_counted = is_heeded and not (is_ruled and example.value_columns)
    return Restating(example, columns, shares[example], is_counted, is_ruled)


def _uncertainty_coefficient(group: GapGroup, clusters: Ints) -> float:
    """Theil's U of the clusters given this group, or 0 if they do not restate it."""
    if not group.value_columns and len(group.columns) == 1:
        return 0.0
    lacks = group.account.is_skipped if group.value_columns else group.account.is_ruled
    table = cross_table(lacks.view(np.int8), clusters, (2, clusters.max() + 1))
    of_group, of_clusters = stats.entropy(table.sum(axis=1)), stats.entropy(table.sum(axis=0))
    mutual_information = of_group + of_clusters - stats.entropy(table.ravel())
    is_restated = mutual_information > max(_SETTLED * of_group, _PARTLY * of_clusters, 1e-9)
    return float(mutual_information / of_clusters) if is_restated else 0.0

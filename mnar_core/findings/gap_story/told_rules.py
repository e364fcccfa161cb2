"""`GapStory`: all of a table's rules, told in a few sentences and listed by column."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnar_core.arrays import Mask
from mnar_core.caching import cached_property
from mnar_core.findings.association import pearson
from mnar_core.findings.gap_story.rule_accounts import Account, block_sentence, gate_sentence
from mnar_core.model.gap_rules.block_search import TIGHT
from mnar_core.model.gap_rules.rules import Gate, Rule
from mnar_core.wording import counted, listed, named, percent, quoted, spelled

_MOST_SENTENCES, _MOST_GATES_NAMED = 5, 3


@dataclass(frozen=True, eq=False)
class Group:
    """A rule's columns, with any that are missing wherever they are and in few other rows."""

    account: Account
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
    accounts: list[Account]
    n_set_aside: int = 0  # rules that were found, and rejected by the user

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        variables: Sequence[Hashable],
        rules: Sequence[Rule],
        row_names: pd.Index,
    ) -> "GapStory":
        return cls(frame, variables, [Account.of(rule, frame, row_names) for rule in rules])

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
    def groups(self) -> list[Group]:
        """In the order of the rules, and without what the file marks as not asked."""
        groups: dict[Account, Group] = {}
        accounts = [account for account in self.borne_out if not account.is_marked]
        hosts = {account: self._host(account) for account in accounts}
        for account in accounts:
            host = hosts[account]
            head = host if host and not hosts.get(host) else account
            group = groups.setdefault(head, Group(head, list(head.rule.columns)))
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

    def sentence_of(self, account: Account) -> str:
        """With the columns that the main sentences count as part of its block."""
        group = next((group for group in self.groups if group.account is account), None)
        if not (more := group.columns[len(account.rule.columns) :] if group else []):
            return account.sentence
        verb = "is" if len(more) == 1 else "are"
        return (
            f"{account.sentence} {named(more)} {verb} missing in those rows too, and in some more."
        )

    @cached_property
    def borne_out(self) -> list[Account]:
        return [account for account in self.accounts if account.is_borne_out]

    @cached_property
    def _accounts_of(self) -> dict[Hashable, list[Account]]:
        accounts: dict[Hashable, list[Account]] = {}
        for account in self.borne_out:
            for name in account.rule.columns:
                accounts.setdefault(name, []).append(account)
        return accounts

    def _host(self, account: Account) -> Account | None:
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
    def _leading(self) -> dict[Gate | Group, str]:
        """A sentence for each of the weightiest topics: a block, or a column that decides who was
        asked. Its plainest and largest gate is the example, with all the columns that share it."""
        alike: dict[Gate | Group, list[Group]] = {}
        for group in self.groups:
            alike.setdefault(group.gate or group, []).append(group)
        ranked: list[tuple[bool, int, Gate | Group]] = []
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


def _worth_as_example(groups: list[Group]) -> float:
    n_conditions = len(gate.conditions) if (gate := groups[0].gate) else 1
    return sum(group.n_gaps for group in groups) / n_conditions**2


def _in_any(accounts: list[Account]) -> Mask:
    return np.asarray(np.logical_or.reduce([account.is_ruled for account in accounts]))

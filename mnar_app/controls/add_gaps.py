"""Add gaps on purpose, see what they hid, and take them back."""

from collections.abc import Mapping
from functools import partial

import streamlit as st

from mnar_app.blocks import show
from mnar_app.page_guards import fit_button
from mnar_app.safe_markdown import answer, md
from mnar_app.session import Session
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.synthetic import Injection
from mnar_core.experiments.gap_mechanisms import MECHANISMS, Mechanism, Rate, spread_rates
from mnar_core.sections import added_gaps
from mnar_core.wording import value_text

_MOST_RATE_SLIDERS = 8


def add_gaps(session: Session, data: PreparedData) -> None:
    with st.container():
        if data.injections and data.label:
            truth, estimate = st.columns(2, gap="large")
            with truth:
                show(session, session.current, added_gaps.hidden_in_each_class)
            with estimate:
                _true_tau(session)
    controls, effect = st.columns(2, gap="large")
    with controls:
        injection = _choose_injection(session, data)
        with st.container(horizontal=True):
            add = st.button(
                "Add more gaps" if data.injections else "Add gaps",
                type="secondary" if data.injections else "primary",
                disabled=injection is None,
                help="Hide these values. Your file is not changed.",
            )
            takes_off = bool(data.injections) and st.button(
                "Bring the values back", help="Those that were hidden last."
            )
        if takes_off:
            session.change_data("Bringing the values back", data.without_last_injection)
            st.rerun()
        if add and injection:
            session.change_data("Adding gaps", partial(data.with_injection, injection))
            st.rerun()
    with effect:
        _before_and_after(session, data)


def _choose_injection(session: Session, data: PreparedData) -> Injection | None:
    # After a link or a saved file, the controls start from the gaps that it added last.
    last = data.injections[-1] if data.injections else Injection("mcar", 0.3, ())
    name = st.selectbox(
        "How values go missing",
        MECHANISMS,
        list(MECHANISMS).index(last.mechanism),
        format_func=lambda name: MECHANISMS[name].title,
        help="The rule that decides which values are hidden.",
        **session.kept("mechanism"),
    )
    mechanism = MECHANISMS[name]
    st.caption(mechanism.explanation)
    continuous = data.numeric
    if mechanism.depends_on == "class" and data.label is None:
        st.info("This needs known classes. Give a column the label role on the Data page.")
        return None
    needs_numbers = mechanism.depends_on in ("value", "driver") and not (
        mechanism.is_in_order and data.visits
    )
    if needs_numbers and not continuous:
        st.info("This needs a variable that holds numbers, and these data have none.")
        return None

    driver = None
    if mechanism.depends_on == "driver":
        driver = st.selectbox(
            "Column that drives the gaps",
            continuous,
            help="It loses no values itself.",
            **session.kept("driver"),
        )
    eligible = continuous if mechanism.depends_on == "value" else data.variables
    if mechanism.is_in_order and (visits := data.visits):
        eligible = [str(name) for at in range(len(visits.names)) for name in visits.columns_at(at)]
    eligible = [column for column in eligible if column != driver]
    columns = st.multiselect(
        "Columns",
        eligible,
        placeholder="The last half of them" if mechanism.is_joint else "All of them",
        help="Where to hide values. Only variables that this rule can work on are listed.",
        **session.kept("gap-columns"),
    )
    rate = _choose_rate(session, data, name, last.rate)
    side, seed = _choose_side_and_seed(session, data, mechanism)
    label = data.label if mechanism.depends_on == "class" else None
    columns = columns or mechanism.usual_columns(eligible)
    return Injection(
        name, rate, tuple(columns), seed, side, driver, label, data.gap_choices.filters
    )


def _choose_rate(session: Session, data: PreparedData, mechanism: str, last: Rate) -> Rate:
    def slider(label: str, default: float, key: str) -> float:
        explanation = "The share of the recorded values to hide, in each column."
        if MECHANISMS[mechanism].is_in_order:
            explanation = "The share of the rows that leave before the last visit."
        chosen = st.slider(
            label, 0, 95, round(100 * default), 1, "%d%%", help=explanation, **session.kept(key)
        )
        return float(chosen / 100)

    if mechanism == "by_class" and data.labels is not None:
        classes = [
            value_text(name) for name in data.labels.dropna().drop_duplicates().sort_values()
        ]
        if len(classes) <= _MOST_RATE_SLIDERS:
            return {
                name: slider(f"Share to hide in {md(name)}", default, f"rate-{name}")
                for name, default in zip(classes, spread_rates(0.3, len(classes)), strict=True)
            }
    label = "Share who leave" if MECHANISMS[mechanism].is_in_order else "Share to hide"
    return slider(label, 0.3 if isinstance(last, Mapping) else min(last, 0.95), "rate")


def _choose_side_and_seed(
    session: Session, data: PreparedData, mechanism: Mechanism
) -> tuple[str, int]:
    with st.container(horizontal=True):
        seed = st.number_input(
            "Seed",
            min_value=0,
            value=len(data.injections),
            width=140,
            help="The same seed hides the same values.",
            **session.kept(f"gap-seed-{len(data.injections)}"),
        )
        if not mechanism.has_side:
            return "low", seed
        by_class = mechanism.depends_on == "class"
        names = ("First classes", "Last classes") if by_class else ("Low values", "High values")
        side = st.segmented_control(
            "Gaps fall on",
            ["low", "high"],
            default="low",
            required=True,
            format_func=lambda side: names[side == "high"],
            help="Which end loses the most values. Classes are taken in sorted order.",
            **session.kept(f"side-{by_class}"),
        )
    return side or "low", seed


def _before_and_after(session: Session, data: PreparedData) -> None:
    if not (touched := added_gaps.touched(data)):
        st.caption("Hide some values to see how the clusters hold up. They are then drawn here.")
        return
    name = st.selectbox(
        "Before and after, in",
        touched,
        help="One of the columns that lost values.",
        **session.kept("before-after"),
    )
    show(session, session.current, added_gaps.before_and_after, name=name)


def _true_tau(session: Session) -> None:
    if session.current.is_fitted:
        show(session, session.current, added_gaps.true_tau)
        return
    st.header(added_gaps.true_tau.title, anchor=False)
    answer("Fit the model to see whether it finds these shares without being told the classes.")
    fit_button(session)

"""The lessons: each a question, a slider or two and a picture."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from mnar_app.charts import chart, chart_grid
from mnar_app.safe_markdown import answer
from mnar_core.experiments import lesson_experiments
from mnar_core.experiments.studies import ranking_sentence
from mnar_core.figures.courses import mean_of_stayers_plot
from mnar_core.figures.fits import convergence
from mnar_core.figures.gaps import gap_matrix, hidden_values, rule_picture
from mnar_core.figures.profiles import distribution
from mnar_core.figures.studies import playback_step, race_bars, treatment_bars
from mnar_core.findings.gap_story import gap_picture
from mnar_core.findings.missingness import summarise_gaps
from mnar_core.sections.blocks import numbered
from mnar_core.sections.comparisons import agreement_sentence
from mnar_core.sections.gaps import main_rules

# Safe to share between sessions: the lessons hold no user's data.
_shared = st.cache_resource(max_entries=20, show_spinner="Running the experiment")
_gaps_alone = _shared(lesson_experiments.gaps_alone)
_playback = _shared(lesson_experiments.mm_playback)
_with_bandwidth = _shared(lesson_experiments.with_bandwidth)
_on_textbook_data = _shared(lesson_experiments.on_textbook_data)
_gaps_by_design = _shared(lesson_experiments.gaps_by_design)
_heading = partial(st.header, anchor=False)
_WIDTH = 420


def _control(name: str, explanation: str, width: int | str = _WIDTH) -> dict[str, Any]:
    """Arguments for a widget whose value stands in the address, under this name."""
    return {"key": name, "bind": "query-params", "help": explanation, "width": width}


def _choice(name: str, label: str, titles: dict[str, str], usual: str, explanation: str) -> str:
    control = _control(name, explanation, "content")
    control["format_func"] = titles.__getitem__
    return str(st.segmented_control(label, titles, default=usual, required=True, **control))


def _moral(text: str, formulas: list[str], symbols: str) -> None:
    st.markdown(text)
    with st.expander("The formula"):
        for formula in formulas:
            st.latex(formula)
        st.caption(symbols)


def kinds_of_gaps() -> None:
    _heading("Does it matter why people skip the income question?")
    names = {
        "mcar": "By chance (MCAR)",
        "mar": "The old skip (MAR)",
        "logit_x": "The rich skip (MNAR)",
    }
    with st.container(horizontal=True, gap="large"):
        explanation = "What the chance of a gap depends on."
        mechanism = _choice("who", "Who skips it", names, "logit_x", explanation)
        control = _control("skip", "Of 3,000 people.", width=280)
        rate = st.slider("How many skip it", 0, 80, 40, 5, "%d%%", **control)
    sentence, counts = lesson_experiments.hidden_incomes(mechanism, rate / 100)
    answer(sentence)
    chart(
        hidden_values(counts, "Income (thousands)", True), "incomes", "You see only the grey part."
    )
    _moral(
        "Random gaps leave fewer incomes, but with the same shape. Gaps that depend on age "
        "distort the shape, but age is recorded, so that can be corrected. Gaps that depend on "
        "the income itself distort it in a way that nothing in the table can correct.",
        [
            r"\text{MCAR: } P(R \mid \text{age}, \text{income}) = P(R)",
            r"\text{MAR: } P(R \mid \text{age}, \text{income}) = P(R \mid \text{age})",
            r"\text{MNAR: neither holds}",
        ],
        "$R$ says whether the income is recorded.",
    )


def gaps_alone() -> None:
    _heading("Can two groups be found when their values are the same?")
    control = _control("extra", "The difference between the two groups' missing rates.")
    difference = st.slider(
        "Extra share of gaps in the second group", 0, 80, 60, 10, "%d%%", **control
    )
    frame, scores = _gaps_alone(difference / 100)
    answer(ranking_sentence(scores))
    figures = [gap_matrix(summarise_gaps(frame)), race_bars(scores)]
    chart_grid(
        numbered("lesson", figures),
        "On the left are the gaps, with the second group starting at row 101. On the right is "
        "how well each method finds the groups.",
    )
    _moral(
        "Every value here comes from one and the same bell curve. Filling the gaps, or ignoring "
        "them, wipes out the only difference between the groups.",
        [r"P(k \mid r) \propto \pi_k \prod_j \tau_{kj}^{r_j} (1 - \tau_{kj})^{1 - r_j}"],
        r"$\pi_k$ is the weight of group $k$, $\tau_{kj}$ its chance of having variable $j$ "
        "recorded, and $r_j$ is 1 if this row has it.",
    )


def blocks_and_gates() -> None:
    _heading("What if five questions go missing for one reason?")
    names = {"block": "A missed visit (block)", "gate": "Too young to be asked (gate)"}
    with st.container(horizontal=True, gap="large"):
        explanation = "Neither reason has anything to do with the two groups."
        mechanism = _choice("why", "Why they are missing", names, "block", explanation)
        control = _control("lacking", "Of 400 people, in two groups.", width=280)
        rate = st.slider("Rows that lack them", 10, 70, 40, 10, "%d%%", **control)
    story, scores = _gaps_by_design(mechanism, rate / 100)
    answer(f"{main_rules(story)[0]} That says nothing about the two groups.")
    chart(rule_picture(gap_picture(story)).update_layout(height=150), "rule")
    chart(treatment_bars(scores), "treatments", "An ARI of 1 finds the groups, and 0 is chance.")
    _moral(
        "If every gap is counted, one reason counts five times and outweighs the answers. The "
        "clusters are then just the rows with the gaps and the rows without. Counted once, a "
        "block can still "
        "help when it does go with a group. A question that was never asked counts for nothing.",
        [
            r"\text{every gap: } (1 - \tau_k)^5 \qquad \text{a block: } 1 - \tau_k "
            r"\qquad \text{a closed gate: } 1"
        ],
        r"What five gaps contribute to a row's chance of being in group $k$, where $\tau_k$ is "
        "the group's chance of an answer.",
    )


def drop_out() -> None:
    _heading("Can a treatment that does nothing seem to work?")
    names = {"high": "Those who feel worse", "low": "Those who feel better"}
    with st.container(horizontal=True, gap="large"):
        side = _choice("leavers", "Who leaves", names, "high", "A high score is a bad one.")
        control = _control("leave", "Of 3,000 patients, by week 12.", width=280)
        rate = st.slider("How many leave", 0, 80, 50, 5, "%d%%", **control)
    sentence, visits, means = lesson_experiments.those_who_stay(side, rate / 100)
    answer(sentence)
    chart(mean_of_stayers_plot(visits, means), "stayers", "A study sees only the grey line.")
    _moral(
        "Yes. Each visit's mean is of other people than the one before, so it moves though the "
        "whole group's does not. That is why every course is drawn over the share who remain. "
        "What the leavers would have scored stays unknown.",
        [
            r"E[Y_t \mid \text{stays}] - E[Y_t] = "
            r"P(\text{left}) \, (E[Y_t \mid \text{stays}] - E[Y_t \mid \text{left}])"
        ],
        "$Y_t$ is the score at visit $t$. The bias grows with the share who have left.",
    )


def step_by_step() -> None:
    _heading("How does the algorithm get from a guess to clusters?")
    control = _control("step", "Step 0 is a random guess.")
    step = st.slider("Step", 0, lesson_experiments.MM_STEPS, 2, **control)
    playback = _playback()
    answer(playback.sentence(step))
    trace = convergence(playback.trace[:step]).update_xaxes(
        range=[0, lesson_experiments.MM_STEPS + 1]
    )
    trace.update_yaxes(range=[playback.trace.min() - 20, playback.trace.max() + 20])
    reading = "Left: 200 banknotes, coloured by cluster and grey when in doubt. Right: the score."
    chart_grid(numbered("lesson", [playback_step(playback, step), trace]), reading)
    _moral(
        "Each step describes the clusters from the rows now in them, then moves each row towards "
        "the cluster that describes it best. A chance imbalance in the guess grows into the "
        "answer, and the score never falls.",
        [
            r"p_{kj}(u) \propto \sum_i t_{ik} K_h(x_{ij} - u)",
            r"t_{ik} \propto \pi_k \prod_j \exp \int K_h(x_{ij} - u) \ln p_{kj}(u)\,du",
        ],
        r"$t_{ik}$ is the chance that row $i$ is in cluster $k$, $\pi_k$ the cluster's weight, "
        "$p_{kj}$ its density of variable $j$, and $K_h$ a bell curve of width $h$.",
    )


def smoothing() -> None:
    _heading("What if there is too little smoothing, or too much?")
    control = _control("smoothing", "Multiplies the paper's rule.")
    multiplier = st.select_slider(
        "Smoothing (bandwidth)", [0.03, 0.1, 0.3, 1, 2, 4, 8], 1, "× {:g}".format, **control
    )
    findings = _with_bandwidth(multiplier)
    answer(agreement_sentence(findings.agreement) if findings.agreement else "")
    figures = [distribution(findings, name) for name in ("flavanoids", "colour")]
    chart_grid(
        numbered("lesson", figures),
        "Three clusters of wines, fitted on four measures. Two measures are drawn.",
    )
    _moral(
        "With too little, the curves break into spikes and rows cling to where they started. "
        "With too much, all clusters look alike. A wide range in between works.",
        [r"h_j = \text{multiplier} \times \mathrm{sd}_j \times n^{-1/5}"],
        "$h_j$ is the bandwidth of variable $j$, and $n$ the number of rows.",
    )


def what_is_unknowable() -> None:
    _heading("Can the method say what the missing values were?")
    control = _control("shift", "In thousands. Every choice fits the recorded data equally well.")
    shift = st.slider("Suppose that the hidden incomes are higher by", -30, 30, 20, 5, **control)
    sentence, counts = lesson_experiments.unknowable_incomes(shift)
    answer(sentence)
    chart(
        hidden_values(counts, "Income (thousands)", True), "incomes", "Only the violet part moves."
    )
    _moral(
        "No. No method can, without an assumption that the data cannot test. That is why this one "
        "fills in nothing, and why each mean that it shows is among recorded values.",
        [r"f(x) = \tau\, p(x) + (1 - \tau)\, q(x)"],
        r"$f$ is the density of all values, $\tau$ the share recorded, $p$ their density, and "
        "$q$ that of the missing ones, on which the data are silent.",
    )


def when_simpler_wins() -> None:
    _heading("When is a simpler method better?")
    control = _control("rows", "In each of five samples.")
    n = st.select_slider("Rows", [40, 70, 100, 200, 400], 40, **control)
    results = _on_textbook_data(n)
    answer(ranking_sentence(results))
    chart(race_bars(results), "race", "Mean agreement. The dotted line is the true model's.")
    _moral(
        "These clusters are normal and their gaps pure chance, just as a Gaussian mixture assumes. "
        "The robust method and the paper's must learn the shapes and the gaps from the data, "
        "which gains nothing here. "
        "The cost fades as rows are added.",
        [r"\text{MSE} \propto n^{-1} \text{ if the shape is known, } n^{-4/5} \text{ if not}"],
        "MSE is the mean squared error of a density estimated from $n$ rows.",
    )


LESSONS: dict[str, Callable[[], None]] = {
    "Kinds of gaps": kinds_of_gaps,
    "Gaps alone": gaps_alone,
    "Blocks and gates": blocks_and_gates,
    "Drop-out": drop_out,
    "Step by step": step_by_step,
    "Smoothing": smoothing,
    "The unknowable": what_is_unknowable,
    "When simpler wins": when_simpler_wins,
}

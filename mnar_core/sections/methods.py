"""What a reader needs to repeat an analysis, as a table and as a methods paragraph."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_roles import ROLES
from mnar_core.analysis.settings import ADVANCED_FIELDS, Settings
from mnar_core.figures.fits import convergence
from mnar_core.findings.classical_figures import ClassicalFigures
from mnar_core.findings.groups.comparison import GroupComparison
from mnar_core.findings.survival.comparison import Survival
from mnar_core.findings.three_step.outcome import Outcome
from mnar_core.findings.three_step.predictors import Predictors
from mnar_core.model.estimator import MNARMixture
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.model_options import PRESETS
from mnar_core.model.weighted_rows import SAMPLING
from mnar_core.sections.blocks import Block, Figures, Table, Text, section
from mnar_core.sections.classical import model_name
from mnar_core.sections.survey_design import design_in_words
from mnar_core.version import VERSION
from mnar_core.wording import counted, figure, listed, named, percent, quoted

_SMOOTHED = "The smoothed likelihood (Gaussian kernel) was maximised by an MM algorithm"
_UNSMOOTHED = "The model was fitted by an EM-type algorithm"
_PLAIN = "The likelihood was maximised by the EM algorithm"


@section("Methods")
def methods(analysis: Analysis) -> Iterator[Block]:
    model = analysis.model
    yield Text(_methods_paragraph(analysis), model.values_reason_, search_sentence(model))


@section()
def ascent(analysis: Analysis) -> Iterator[Block]:
    trace = analysis.model.log_likelihood_trace_
    reading = "The curve shows how well the model fits after each step. It should level off."
    about = "The log-likelihood at each iteration"
    yield Figures(about, lambda: {"trace": convergence(trace)}, reading, is_wide=True)


@section("What the columns hold")
def column_descriptions(analysis: Analysis) -> Iterator[Block]:
    if not (described := analysis.data.described).empty:
        yield Table("Columns", "Each column's question or label", described)


@section("Settings")
def settings_used(analysis: Analysis) -> Iterator[Block]:
    table = pd.DataFrame(settings_table(analysis), columns=["setting", "value"])
    yield Table(
        "Settings",
        "The settings that repeat this analysis",
        table,
        table.rename(columns=str.capitalize),
    )


@section(topic="Rows sheet")
def rows_sheet(analysis: Analysis) -> Iterator[Block]:
    yield Text("Cells are as the file has them, with any codes for missing.")


@section()
def credit(analysis: Analysis) -> Iterator[Block]:
    if bundled := analysis.data.bundled:
        yield Text(f"Source of the data: {bundled.credit}")


def report_title(analysis: Analysis) -> str:
    return f"Clusters in {analysis.data.title}"


def report_subtitle(analysis: Analysis) -> str:
    return f"{date.today().isoformat()} · {analysis.settled.description}"


def search_sentence(model: MNARMixture) -> str:
    found = f"{model.n_agreeing_starts_} of {counted(model.n_starts_, 'start')}"
    settled = "settled" if model.converged_ else "had not settled"
    meaning = "unlikely to be a fluke"
    if model.n_agreeing_starts_ < model.n_starts_ / 4:
        meaning = "hard to find, and more starts may find other ones"
    smoothed = "smoothed " * _is_smoothed(model)
    so = f", so they are {meaning}" if model.n_starts_ > 4 else ""
    return (
        f"The fit began from several guesses, called starts. {found} led to these "
        f"clusters{so}. The best {settled} after "
        f"{counted(model.n_iter_, 'iteration')}, at a {smoothed}log-likelihood of "
        f"{model.log_likelihood_:,.2f}."
    )


def _is_smoothed(model: MNARMixture) -> bool:
    return bool(model.mixture_.values.margins.smooths_logs and model.bandwidths_.size)


def settings_table(analysis: Analysis) -> list[tuple[str, str]]:
    data, settings, source = analysis.data, analysis.settled, analysis.data.table.source
    options, widths = settings.options, analysis.model.bandwidths_.median()
    widths = widths if analysis.model.mixture_.scores_by_kernels else widths.iloc[:0]
    bandwidths = (f"{name}: {figure(width)}" for name, width in widths.items())
    rows = [
        ("File", source.name),
        *([("SHA-256 of the file", source.digest)] if source.content else []),
        *((role.capitalize(), listed(data.columns(role), most=200)) for role in ROLES),
        ("Visits", listed(data.visits.names, most=200) if data.visits else ""),
        *_levels(analysis),
        *(("Added gaps", f"{step.description} Seed {step.seed}.") for step in data.injections),
        ("Rows analysed", data.filter_text and f"The {len(data.kept):,} {data.filter_text}"),
        ("Clusters", str(settings.n_clusters)),
        ("Method", f"{options['preset'].label} ({settings.preset})"),
        ("Gaps in a cluster", options["gaps"].label),
        *(("Rule of gaps", sentence) for sentence in _rules(analysis)),
        ("Gaps ignored", listed(analysis.model.mixture_.layout.design.ignored, most=200)),
        ("Columns that tell nothing", listed(analysis.model.mixture_.layout.design.idle, most=200)),
        ("Values in a cluster", options["values"].label),
        ("Common factors", str(analysis.model.mixture_.values.n_factors or "")),
        ("Bandwidths (median over clusters)", listed(bandwidths, most=200)),
        *_advanced(replace(settings, n_init=analysis.model.n_starts_)),
        ("MNAR Explorer", VERSION),
    ]
    return [(name, value) for name, value in rows if value]


def _advanced(settings: Settings) -> Iterator[tuple[str, str]]:
    for name, field in ADVANCED_FIELDS.items():
        value, style = getattr(settings, name), "g" if field.kind is float else ""
        yield field.title, "automatic" if value is None else format(value, style)


def choices_made(analysis: Analysis) -> dict[str, str]:
    """What the user decided, one thing at a time, where `settings_table` also has what followed."""
    data, settings = analysis.data, analysis.settled
    derived = {*map(str.capitalize, ROLES), "Bandwidths (median over clusters)"}
    derived.add("Columns that tell nothing")
    made: dict[str, str] = {}
    for name, value in settings_table(analysis):
        if name in ("Levels", "Rule of gaps", "Added gaps"):
            made[f"{name}: {textwrap.shorten(value, 200)}"] = "yes"
        elif name not in derived:
            made[name] = value
    made["Smoothing"] = f"× {settings.bandwidth_multiplier:g}"
    made["Kind of weight"] = data.weight_kind or "none"
    made |= {f"Bandwidth of {quoted(n)}": f"{h:g}, by hand" for n, h in settings.bandwidths.items()}
    return made | {f"Role of {quoted(name)}": role for name, role in data.roles.items()}


def _rules(analysis: Analysis) -> list[str]:
    rules = analysis.model.mixture_.layout.design.as_text().rules
    variables = analysis.data.variables
    return [
        f"{listed(rule.columns, most=200)}: "
        + (f"recorded {rule.gate.text}" if rule.gate else "missing together")
        for rule in sorted(rules, key=lambda rule: variables.index(str(rule.columns[0])))
    ]


def _on_gaps(analysis: Analysis) -> list[str]:
    design, setup, sentences = analysis.model.mixture_.layout.design, analysis.data.gap_setup, []
    if design.counts_leaving:
        sentences.append(
            "Each cluster had its own chance of leaving the study at each visit, under a prior "
            "that it does not fall over time, and of missing a visit. Gaps after leaving were "
            "ignored."
        )
    if design.rules:
        n_gates = sum(rule.gate is not None for rule in design.rules)
        how = "found in the data" + " or set by hand" * bool(setup.choices.added)
        sentences.append(
            f"The fit allowed for {counted(len(design.blocks), 'block')} and "
            f"{counted(n_gates, 'gate')}, {how}. "
            "A gate is a condition under which a variable is asked."
        )
    if ignored := [name for name in design.ignored if name not in setup.kind_variables]:
        sentences.append(f"The gaps in {named(ignored)} were ignored.")
    if setup.kind_variables:
        sentences.append("Where the file told kinds of gap apart, the kind counted as an answer.")
    return sentences


def _levels(analysis: Analysis) -> list[tuple[str, str]]:
    """The order and any merged answers, once for all the columns that share them."""
    columns = defaultdict(list)
    for v in analysis.model.mixture_.layout.variables:
        if isinstance(v, Categorical) and v.is_arranged:
            columns[v.levels_text].append(v.name)
    return [("Levels", f"{listed(names, most=200)}: {text}") for text, names in columns.items()]


def _on_laws(analysis: Analysis) -> list[str]:
    mixture, sentences = analysis.model.mixture_, []
    preset = PRESETS[analysis.settled.preset]
    if mixture.scores_by_kernels or mixture.layout.normal_axes:
        sentences.append(preset.method)
        if mixture.values.is_in_paper and not preset.is_plain:
            sentences.append(
                "Normal distributions replaced kernel estimates where tests supported them."
            )
    if idle := mixture.layout.design.idle:
        sentences.append(
            f"An RV test related {named(idle, 20)} to no other variable, so all clusters shared "
            "one distribution there."
        )
    if not (preset.is_plain or analysis.model.choice_.is_unshrunk):
        also = ", and any near-duplicate variables were down-weighted" * mixture.values.is_in_paper
        sentences.append(f"Estimates were shrunk by weak priors{also}.")
    if any(scale.skew for scale in mixture.layout.course_scales):
        sentences.append("Skewed measures were modelled on a nearly logarithmic scale.")
    followed = set(mixture.followed)
    own = (v.method for j, v in enumerate(mixture.layout.variables) if j not in followed)
    return [*sentences, *dict.fromkeys(own)]


def _on_visits(analysis: Analysis) -> list[str]:
    table, visits = analysis.data.table, analysis.data.visits
    if visits is None:
        return []
    sentences = [f"Each row was a person, with {visits.text}."]
    if table.options.one_row_per and table.detected.visit:
        rows = listed(gate.rows_text for gate in table.options.where)
        sentences.append(
            f"The file's rows{f' {rows}' * bool(rows)} were assigned to those visits by "
            f"{quoted(table.detected.visit)}, with at most one value of a measure for each."
        )
    if (drop_out := analysis.data.drop_out) and drop_out.is_found:
        sentences.append(
            "The shares who left were compared by Pearson's test, or Fisher's if they were few. "
            "The leavers' last values were set against those of the people who went on from the "
            "same visits, by a stratified difference of means."
        )
    return sentences


def _on_dependence(analysis: Analysis) -> list[str]:
    mixture, sentences = analysis.model.mixture_, []
    if analysis.model.values_reason_:
        sentences.append(analysis.settings.options["values"].method)
    if n_factors := mixture.values.n_factors:
        sentences.append(f"The copula had {counted(n_factors, 'common factor')}.")
    if round(mixture.temperature, 1) > 1:
        sentences.append(
            f"Log-odds between clusters were divided by {mixture.temperature:.1f}, to allow for "
            "overfitting and for dependence that the model leaves out."
        )
    return sentences


def _on_errors(analysis: Analysis) -> list[str]:
    if not (
        isinstance(figures := analysis.related.classical, ClassicalFigures) and figures.has_errors
    ):
        return []
    is_survey = analysis.data.weight_kind == SAMPLING or any(analysis.design)
    return [
        f"The estimates' standard errors came from {'a sandwich around ' * bool(is_survey)}the "
        "observed information."
    ]


def _on_evidence(analysis: Analysis) -> list[str]:
    sentences = [
        "Whether the data held groups was judged by valleys in the density along cross-fitted "
        "linear discriminants, and by comparing latent class models with latent trait models."
    ]
    if selection := analysis.selection:
        by = "a penalised likelihood"
        if selection.has_fit(1):
            by = "a score of their reproducibility (mean ARI in repeated cross-validation), "
            by += "separation, simplicity and penalised likelihood"
        sentences.append(
            f"Models with 1 to {len(selection.table)} clusters were compared by {by}, which "
            f"favoured {selection.cut_k}."
        )
        if analysis.settings.is_classical:
            sentences.append(
                f"BIC, which set an upper limit, was lowest at {selection.table['bic'].idxmin()}."
            )
        if "bootstrap_p" in selection.table:
            sentences.append(
                "Each number was also tested against one fewer, by a parametric bootstrap of the "
                "likelihood ratio."
            )
    else:
        sentences.append("The number of clusters was set by the analyst.")
    if analysis.checks and len(analysis.findings.sizes) > 1:
        sentences.append("Stability was assessed by the Jaccard index over refits to subsamples.")
    return sentences


def _on_relations(analysis: Analysis) -> list[str]:
    related, adjusters, sentences = analysis.related, analysis.relations.adjusters, []
    if isinstance(related.survival, Survival):
        sentences += _on_survival(related.survival)
    if names := [n for n, outcome in related.outcomes.items() if isinstance(outcome, Outcome)]:
        sentences.append(
            f"We compared {named(names, 20)} between clusters by the three-step method of Bolck, "
            "Croon and Hagenaars (2004), with sandwich standard errors, Wald tests and Holm's "
            "correction for pairs."
            + f" Linear regression adjusted that for {named(adjusters, 20)}."
            * bool(adjusters)
        )
    if isinstance(related.predictors, Predictors):
        sentences.append(
            f"Cluster membership was regressed on {named(analysis.relations.predictors, 20)} by "
            "three-step multinomial logistic regression (Vermunt, 2010)."
        )
    if sentences:
        sentences.append(
            "This corrects for misclassification, takes the fitted clusters as given, and leaves "
            "out the rows that lack the columns concerned."
        )
    if isinstance(groups := related.groups(), GroupComparison):
        by = (
            "likelihood-ratio tests"
            if groups.n_shuffled is None
            else "permutation tests, the second of which shuffled the groups within clusters"
        )
        sentences.append(
            f"Across the groups of {quoted(groups.name)}, we compared models with common "
            f"parameters, with each group's own shares, and with all its own parameters, by {by}."
        )
    if isinstance(related.shares, pd.DataFrame) and (design := related.design):
        sentences.append(
            f"Standard errors allowed for {design_in_words(design)}, by Taylor linearisation, with "
            f"{counted(design.counts[0] - design.counts[1], 'degree')} of freedom."
        )
    if analysis.relations.compares_classical and analysis.n_clusters > 1:
        sentences.append(
            "The classical and the semi-parametric model were both fitted, and their clusters "
            "compared."
        )
    return sentences


def _on_survival(result: Survival) -> list[str]:
    curves = (
        "cumulative incidence (Aalen-Johansen)"
        if result.has_competing_events
        else "Kaplan-Meier curves"
    )
    adjusted = f", adjusted for {named(result.adjustment.columns, 20)}" * bool(
        result.adjustment.terms
    )
    sentences = [
        f"The time to {result.event_text()} ({quoted(result.time_name)}) was compared by {curves} "
        "and restricted means, with the weights of Bolck, Croon and Hagenaars (2004), and by the "
        "log-rank test on the most probable clusters."
    ]
    if result.cox:
        sentences.append(
            f"{'Cause-specific hazard' if result.has_competing_events else 'Hazard'} ratios came "
            f"from a Cox model with the same weights and Efron's rule for ties{adjusted}."
            + " Proportional hazards were checked by a score test for a trend over time."
            * bool(result.proportionality)
        )
    return sentences


def _methods_paragraph(analysis: Analysis) -> str:
    data, settings = analysis.data, analysis.settled
    options, mixture = settings.options, analysis.model.mixture_
    within = options["values"].method
    if mixture.values.is_in_paper and not mixture.layout.is_continuous.any():
        within = "variables are independent, as in a latent class model"
    on_gaps = [f"As for the gaps in a cluster, {options['gaps'].method}.", *_on_gaps(analysis)]
    model = (
        "semi-parametric pattern-mixture model of Du Roy de Chaumaray and Marbac (arXiv:2009.07662)"
    )
    if mixture.followed:
        model = f"{model.removeprefix('semi-parametric ')}, extended to visits"
    if mixture.layout.design.counts_leaving and not mixture.layout.design.rules:
        on_gaps = on_gaps[1:]
    algorithm = _SMOOTHED if _is_smoothed(analysis.model) else _UNSMOOTHED
    if settings.is_classical:
        model, within, algorithm = (
            f"classical {model_name(analysis)}",
            "variables are independent",
            _PLAIN,
        )
        on_gaps = [
            "Missing values were taken as missing at random (full-information maximum likelihood)."
        ]
        if n_empty := int(analysis.findings.frame.isna().all(axis=1).sum()):
            on_gaps.append(
                f"Rows with no value at all ({n_empty:,}) added nothing to the likelihood, and "
                "went to the largest cluster."
            )
    sentences = [
        f"We clustered {counted(data.gaps.n_rows, 'row')} on "
        f"{counted(len(data.variables), 'variable')}, with {percent(data.gaps.rates.mean())} of "
        f"values missing, into {counted(settings.n_clusters, 'cluster')}.",
        *_on_visits(analysis),
        f"We used the {model}, as implemented in MNAR Explorer {VERSION}.",
        f"Within each cluster, {within}.",
        *on_gaps * analysis.findings.has_gaps,
        *_on_dependence(analysis),
        *_on_laws(analysis),
        *(
            [f"Rows were weighted by {quoted(data.weight)}, as {data.weight_kind} weights."]
            if data.weight
            else []
        ),
        f"Of the file's {len(data.all_rows):,} rows, we kept those {data.filter_text}. "
        "No value was imputed."
        if data.filter_text
        else f"No {'person' if data.visits else 'row'} was dropped from the clustering, and no "
        "value was imputed.",
        f"{algorithm} from {counted(analysis.model.n_starts_, 'start')}, and each row was assigned "
        "to its most probable cluster.",
        *_on_errors(analysis),
        *_on_evidence(analysis),
        *_on_relations(analysis),
    ]
    if data.injections:
        sentences.insert(1, "Some of those values were hidden on purpose.")
    return " ".join(filter(None, sentences))

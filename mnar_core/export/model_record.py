"""A fitted model to its saved record, and back."""

import numpy as np

from mnar_core.analysis.scoring import Scorer
from mnar_core.analysis.settings_and_analysis import Analysis, Settings
from mnar_core.export import format_records
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.estimator import set_fitted_attributes, settled_design
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.gap_rules.rules import Gate, rules_from_plain
from mnar_core.model.mixture import Mixture
from mnar_core.model.model_options import GAP_MODELS, KINDS, SETTINGS, VALUE_MODELS
from mnar_core.model.saved_fields import require, saved_array
from mnar_core.model.value_model_choice import Choice
from mnar_core.model.variable_encoding import settled_parameters
from mnar_core.tables.table import ReadOptions


def to_record(analysis: Analysis) -> format_records.ModelRecord:
    model = analysis.model
    mixture, design = model.mixture_, model.mixture_.layout.design.as_text()
    pairs = zip(mixture.layout.variables, mixture.layout.axes, strict=True)
    return format_records.ModelRecord(
        settings=format_records.SettingsRecord.model_validate(analysis.settings),
        reading=format_records.ReadingRecord.model_validate(Scorer.of(analysis).reading),
        cluster_names=analysis.findings.cluster_names,
        variables=[
            format_records.VariableRecord(name=str(v.name), kind=v.kind, details=dict(v.save(axis)))
            for v, axis in pairs
        ],
        weights=mixture.weights.tolist(),
        tau=mixture.tau.tolist(),
        log_table=mixture.log_table.tolist(),
        laws=mixture.laws.tolist(),
        bandwidths=mixture.bandwidths.tolist(),
        design=format_records.DesignRecord(
            rules=[rule.plain for rule in design.rules],
            slips=list(design.slips),
            ignored=list(map(str, design.ignored)),
        ),
        filters=[gate.plain for gate in analysis.data.gap_choices.filters],
        gaps=format_records.PartRecord(
            name=mixture.gaps.name, parameters=dict(mixture.gaps.save())
        ),
        values=format_records.PartRecord(
            name=mixture.values.name, parameters=dict(mixture.values.save())
        ),
        temperature=mixture.temperature,
        choice=format_records.ChoiceRecord.model_validate(model.choice_),
        search=format_records.SearchRecord(
            log_likelihood_trace=model.log_likelihood_trace_.tolist(),
            converged=model.converged_,
            n_starts=model.n_starts_,
            n_agreeing_starts=model.n_agreeing_starts_,
            notes=model.notes_,
        ),
    )


def from_record(record: format_records.ModelRecord) -> tuple[Scorer, Settings]:
    """Raises `ValueError` if the record's parts do not fit together."""
    settings, search = Settings(**dict(record.settings)), record.search
    require(all(getattr(settings, name) in setting.options for name, setting in SETTINGS.items()))
    loaded = [KINDS[item.kind].load(item.name, item.details) for item in record.variables]
    names = [item.name for item in record.variables]
    design = _design(record.design, names)
    layout = CellLayout([variable for variable, _ in loaded], [axis for _, axis in loaded], design)
    n_clusters = len(record.weights)
    require(record.choice.runner_up in ("", *VALUE_MODELS))
    require(len(set(names)) == len(names))
    require(len(set(record.cluster_names)) == len(record.cluster_names) == n_clusters)
    require(settings.n_clusters == n_clusters)
    mixture = Mixture(
        layout,
        weights=np.array(record.weights),
        tau=saved_array(record.tau, n_clusters, len(record.variables)),
        log_table=saved_array(record.log_table, layout.size, n_clusters),
        laws=saved_array(record.laws, layout.size, n_clusters),
        bandwidths=saved_array(record.bandwidths, n_clusters, layout.is_continuous.sum()),
        gaps=GAP_MODELS[record.gaps.name].load(record.gaps.parameters, layout, n_clusters),
        values=VALUE_MODELS[record.values.name].load(record.values.parameters, layout, n_clusters),
        temperature=record.temperature,
    )
    model = settings.estimator_for(names, **settled_parameters(layout.variables))
    model.set_params(**settled_design(model, design))
    model.seed_, model.sample_weight_ = settings.seed, None
    set_fitted_attributes(model, mixture, Choice(**dict(record.choice)), [*names, *design.carried])
    model.log_likelihood_trace_ = np.array(search.log_likelihood_trace)
    model.log_likelihood_ = search.log_likelihood_trace[-1]
    model.n_iter_ = len(search.log_likelihood_trace)
    model.converged_, model.notes_ = search.converged, search.notes
    model.n_starts_, model.n_agreeing_starts_ = search.n_starts, search.n_agreeing_starts
    reading, filters = ReadOptions(**dict(record.reading)), map(Gate.from_plain, record.filters)
    return Scorer(model, reading, record.cluster_names, tuple(filters)), settings


def _design(record: format_records.DesignRecord, names: list[str]) -> GapDesign:
    design = GapDesign(
        tuple(names), rules_from_plain(record.rules), tuple(record.slips), tuple(record.ignored)
    )
    require(len(design.blocks) == len(design.slips) and set(design.ignored) <= set(names))
    return design

"""A fitted model to its saved record, and back."""

import numpy as np

from mnar_core.analysis.fitting import Analysis, Settings
from mnar_core.analysis.scoring import Scorer
from mnar_core.export import records
from mnar_core.model.cells import CellLayout
from mnar_core.model.estimator import MNARMixture, adopt
from mnar_core.model.grid import Grid
from mnar_core.model.mixture import Mixture
from mnar_core.model.variables import Variable
from mnar_core.tables.table import ReadOptions


def to_record(analysis: Analysis) -> records.ModelRecord:
    model = analysis.model
    mixture = model.mixture_
    pairs = zip(mixture.layout.variables, mixture.layout.grids, strict=True)
    return records.ModelRecord(
        settings=records.SettingsRecord.model_validate(analysis.settings),
        reading=records.ReadingRecord.model_validate(Scorer.of(analysis).reading),
        variables=[
            records.VariableRecord(
                name=str(variable.name),
                levels=variable.levels,
                grid=records.GridRecord.model_validate(grid) if grid else None,
            )
            for variable, grid in pairs
        ],
        weights=mixture.weights.tolist(),
        tau=mixture.tau.tolist(),
        log_table=mixture.log_table.tolist(),
        laws=mixture.laws.tolist(),
        search=records.SearchRecord(
            log_likelihood_trace=model.log_likelihood_trace_.tolist(),
            converged=model.converged_,
            n_starts=model.n_starts_,
            n_agreeing_starts=model.n_agreeing_starts_,
            notes=model.notes_,
        ),
    )


def from_record(record: records.ModelRecord) -> tuple[Scorer, Settings]:
    """Raises `ValueError` if the record's parts do not fit together."""
    settings, search = Settings(**dict(record.settings)), record.search
    layout = CellLayout(
        [Variable(item.name, item.levels) for item in record.variables],
        [_grid(item) for item in record.variables],
    )
    n_clusters = len(record.weights)
    require(len({item.name for item in record.variables}) == len(record.variables))
    mixture = Mixture(
        layout,
        weights=np.array(record.weights),
        tau=_matrix(record.tau, n_clusters, len(record.variables)),
        log_table=_matrix(record.log_table, layout.size, n_clusters),
        laws=_matrix(record.laws, layout.size, n_clusters),
    )
    model = MNARMixture(n_clusters, preset=settings.preset, random_state=settings.seed)
    adopt(model, mixture)
    model.log_likelihood_trace_ = np.array(search.log_likelihood_trace)
    model.log_likelihood_ = search.log_likelihood_trace[-1]
    model.n_iter_ = len(search.log_likelihood_trace) - 1
    model.converged_, model.notes_ = search.converged, search.notes
    model.n_starts_, model.n_agreeing_starts_ = search.n_starts, search.n_agreeing_starts
    return Scorer(model, ReadOptions(**dict(record.reading))), settings


def require(consistent: object) -> None:
    if not consistent:
        raise ValueError("The parts of the file contradict each other.")


def _matrix(rows: records.Matrix, *shape: int) -> np.ndarray:
    matrix = np.array(rows, dtype=float)
    require(matrix.shape == shape)
    return matrix


def _grid(variable: records.VariableRecord) -> Grid | None:
    require((variable.grid is None) != (variable.levels is None))
    if variable.grid is None:
        return None
    starts, ends = np.array(variable.grid.island_starts), np.array(variable.grid.island_ends)
    require(0 < len(starts) == len(ends) and (np.diff(np.c_[starts, ends].ravel()) >= 0).all())
    return Grid(variable.grid.bandwidth, starts, ends)

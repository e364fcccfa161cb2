"""A fitted model to its saved record, and back."""

from typing import Any

import numpy as np

from mnar_core.analysis.fitting import Analysis, Settings
from mnar_core.analysis.scoring import Scorer
from mnar_core.export import records
from mnar_core.model.cells import CellLayout
from mnar_core.model.estimator import adopt
from mnar_core.model.grid import Grid
from mnar_core.model.mixture import Copula, Forest, Mixture
from mnar_core.model.tamed_grid import TamedGrid
from mnar_core.model.variables import Variable
from mnar_core.tables.table import ReadOptions


def to_record(analysis: Analysis) -> records.ModelRecord:
    model = analysis.model
    mixture = model.mixture_
    pairs = zip(mixture.layout.variables, mixture.layout.grids, strict=True)
    return records.ModelRecord(
        settings=records.SettingsRecord.model_validate(analysis.settings),
        reading=records.ReadingRecord.model_validate(Scorer.of(analysis).reading),
        cluster_names=analysis.findings.cluster_names,
        variables=[
            records.VariableRecord(
                name=str(variable.name),
                levels=variable.levels,
                grid=_grid_record(grid),
            )
            for variable, grid in pairs
        ],
        weights=mixture.weights.tolist(),
        tau=mixture.tau.tolist(),
        log_table=mixture.log_table.tolist(),
        laws=mixture.laws.tolist(),
        bandwidths=mixture.bandwidths.tolist(),
        forest=records.ForestRecord(**_as_lists(mixture.forest)) if mixture.forest else None,
        copula=records.CopulaRecord(**_as_lists(mixture.copula)) if mixture.copula else None,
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
    require(len(set(record.cluster_names)) == len(record.cluster_names) == n_clusters)
    require(settings.n_clusters == n_clusters)
    mixture = Mixture(
        layout,
        weights=np.array(record.weights),
        tau=_matrix(record.tau, n_clusters, len(record.variables)),
        log_table=_matrix(record.log_table, layout.size, n_clusters),
        laws=_matrix(record.laws, layout.size, n_clusters),
        bandwidths=_matrix(record.bandwidths, n_clusters, layout.is_continuous.sum()),
        forest=_forest(record.forest, n_clusters, len(record.variables)) if record.forest else None,
        copula=_copula(record.copula, n_clusters, layout) if record.copula else None,
    )
    categorical = [item.name for item in record.variables if item.grid is None]
    model = settings.estimator_for([item.name for item in record.variables], categorical)
    model.seed_, model.sample_weight_ = settings.seed, None
    adopt(model, mixture)
    model.log_likelihood_trace_ = np.array(search.log_likelihood_trace)
    model.log_likelihood_ = search.log_likelihood_trace[-1]
    model.n_iter_ = len(search.log_likelihood_trace)
    model.converged_, model.notes_ = search.converged, search.notes
    model.n_starts_, model.n_agreeing_starts_ = search.n_starts, search.n_agreeing_starts
    return Scorer(model, ReadOptions(**dict(record.reading)), record.cluster_names), settings


def require(consistent: object) -> None:
    if not consistent:
        raise ValueError("The parts of the file contradict each other.")


def _matrix(rows: list[Any], *shape: int | np.integer) -> np.ndarray:
    matrix = np.array(rows, dtype=float)
    require(matrix.shape == shape)
    return matrix


def _as_lists(part: Forest | Copula) -> dict[str, Any]:
    return {name: array.tolist() for name, array in vars(part).items()}


def _forest(record: records.ForestRecord, n_clusters: int, d: int) -> Forest:
    parents = _matrix(record.parents, n_clusters, d)
    require((parents < d).all())
    return Forest(parents.astype(int), _matrix(record.links, n_clusters, d, 2, 2))


def _copula(record: records.CopulaRecord, n_clusters: int, layout: CellLayout) -> Copula:
    d, sizes = layout.is_continuous.sum(), {grid.size for grid in layout.tamed_grids}
    require(len(layout.tamed_grids) == d and len(sizes) == 1)
    covariances = _matrix(record.covariances, n_clusters, d, d)
    require(np.allclose(covariances, covariances.swapaxes(1, 2)))
    np.linalg.cholesky(covariances)
    return Copula(_matrix(record.node_scores, n_clusters, d, *sizes), covariances)


def _grid_record(
    grid: Grid | TamedGrid | None,
) -> records.GridRecord | records.TamedGridRecord | None:
    if grid is None:
        return None
    kind = records.GridRecord if isinstance(grid, Grid) else records.TamedGridRecord
    return kind.model_validate(grid)


def _grid(variable: records.VariableRecord) -> Grid | TamedGrid | None:
    require((variable.grid is None) != (variable.levels is None))
    if variable.grid is None:
        return None
    if isinstance(variable.grid, records.TamedGridRecord):
        knots, places = np.array(variable.grid.knots), np.array(variable.grid.places)
        require(len(knots) == len(places) and (np.diff([knots, places]) >= 0).all())
        grid = variable.grid
        return TamedGrid(grid.centre, grid.spread, grid.knee, knots, places, grid.size, grid.rounds)
    starts, ends = np.array(variable.grid.island_starts), np.array(variable.grid.island_ends)
    require(0 < len(starts) == len(ends) and (np.diff(np.c_[starts, ends].ravel()) >= 0).all())
    return Grid(variable.grid.bandwidth, starts, ends)

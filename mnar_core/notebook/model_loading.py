"""`load_model`."""

from mnar_core.model.estimator import MNARMixture
from mnar_core.tables.reading import File, load_source


def load_model(path: File) -> MNARMixture:
    """The fitted model in a .mnarmodel or .mnar file, ready to score rows in which NaN is a gap.

    It has no `labels_`, since those belong to the rows that it was fitted on.
    """
    # The writers take a second to import, which most programs should not pay.
    from mnar_core.export.saving import open_model

    return open_model(load_source(path).content).model

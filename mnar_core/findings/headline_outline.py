"""The headline's second half: how the fitted clusters stand to what the table holds."""

from typing import TYPE_CHECKING

from mnar_core.findings.structure.structure_finding import Basis
from mnar_core.wording import counted, listed, named, percent, quoted

if TYPE_CHECKING:
    from mnar_core.findings.fit_findings import Findings

_SURE = 0.9


def outline(findings: "Findings") -> str:
    n_rows, n_clusters, structure = len(findings.clusters), len(findings.sizes), findings.structure
    if n_clusters == 1:
        if structure.has_groups:
            return f"This fit puts all {counted(n_rows, 'row')} in one cluster, so it misses them."
        return f"All {counted(n_rows, 'row')} form one cluster."
    sizes = listed((f"{size:,}" for size in findings.sizes), most=12)
    clusters = f"{n_clusters} clusters, of {sizes} rows,"
    differ = f"differ most in {named(findings.most_telling[:2])}"
    if findings.are_slices:
        return (
            f"So these {clusters} are slices: useful for describing the rows, but their borders "
            "could as well lie elsewhere."
        )
    if structure.basis is Basis.UNRELATED:
        return f"So these {clusters} are arbitrary cuts. Other rows would probably give other ones."
    if structure.has_groups and not findings.follows_the_groups:
        what = "the other columns"
        if structure.beside:
            what = f"a continuum, along which {structure.beside.along}"
        return (
            f"But these {clusters} do not follow that split. They {differ}, and may be mere "
            f"slices of {what}."
        )
    sure = percent(float((findings.uncertainty <= 1 - _SURE).mean()))
    gaps = findings.portrait.telling_gaps
    in_gaps = f", and also in whether {quoted(gaps[0].quantity.name)} is missing" if gaps else ""
    return (
        f"The {n_rows:,} rows fall into {clusters} which {differ}{in_gaps}. "
        f"For {sure} of the rows, the cluster is at least {_SURE:.0%} certain."
    )

"""What a reader needs to repeat an analysis, as a table and as a methods paragraph."""

from mnar_core.analysis.fitting import Analysis
from mnar_core.tables.roles import Role
from mnar_core.version import VERSION
from mnar_core.wording import counted, figure, listed, percent, quoted

_GAPS = {
    "independent": "each variable is observed with a probability of its own",
    "tree": "the missingness indicators follow a Chow-Liu forest pruned by BIC",
    "ignore": "the chance of observing a variable is that of the whole table",
}
_VALUES = {
    "independent": "observed values are independent, with nonparametric laws",
    "copula": "observed values have nonparametric margins joined by a Gaussian copula",
    "shifted": "observed values are independent shifts and rescalings of one shape per variable",
}
_AUTO = (
    "Beyond the paper, densities were estimated on an outlier-resistant scale with a bandwidth "
    "for each cluster (or as normal laws, where tests supported them), estimates were shrunk by "
    "weak priors, and near-duplicate variables were down-weighted."
)


def settings_table(analysis: Analysis) -> list[tuple[str, str]]:
    data, settings = analysis.data, analysis.settings
    widths = analysis.model.bandwidths_.median()
    bandwidths = (f"{name}: {figure(width)}" for name, width in widths.items())
    rows = [
        ("File", data.table.source.name),
        ("SHA-256 of the file", data.table.source.digest),
        *((role.capitalize(), listed(data.columns(role), most=200)) for role in Role),
        *(("Added gaps", f"{step.description} Seed {step.seed}.") for step in data.injections),
        ("Clusters", str(settings.n_clusters)),
        ("Method", "the paper's" if settings.preset == "paper" else "our best (auto)"),
        ("Gaps in a cluster", _GAPS[settings.gaps]),
        ("Values in a cluster", _VALUES[settings.values]),
        ("Bandwidths (median over clusters)", listed(bandwidths, most=200)),
        ("Starts", str(settings.n_init)),
        ("Tolerance", "automatic" if settings.tol is None else f"{settings.tol:g}"),
        ("Most iterations", str(settings.max_iter)),
        ("Seed", str(settings.seed)),
        ("MNAR Explorer", VERSION),
    ]
    return [(name, value) for name, value in rows if value]


def methods_paragraph(analysis: Analysis) -> str:
    data, settings = analysis.data, analysis.settings
    sentences = [
        f"We clustered {counted(data.gaps.n_rows, 'row')} on "
        f"{counted(len(data.variables), 'variable')}, with {percent(data.gaps.rates.mean())} of "
        f"values missing, into {counted(settings.n_clusters, 'cluster')}.",
        "We used the semi-parametric pattern-mixture model of Du Roy de Chaumaray and Marbac "
        f"(arXiv:2009.07662), as implemented in MNAR Explorer {VERSION}.",
        f"Within each cluster, {_GAPS[settings.gaps]}, and {_VALUES[settings.values]}.",
        *([_AUTO] if settings.preset == "auto" else []),
        *([f"Rows were weighted by {quoted(data.weight)}."] if data.weight else []),
        "No row was dropped and no value imputed.",
        "The smoothed likelihood (Gaussian kernel) was maximised by an MM algorithm from "
        f"{counted(analysis.model.n_starts_, 'start')}, and each row was assigned to its most "
        "probable cluster.",
    ]
    if data.injections:
        sentences.insert(1, "Some of those values were hidden on purpose.")
    return " ".join(sentences)

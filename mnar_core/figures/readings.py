"""How to read each figure, for the pages and the report alike."""

TAU = (
    "The stronger the violet, the more often the variable is missing in that cluster. "
    "Where a row of cells is uneven, the gap itself helps to place a row. Behind a gate, only the "
    "rows that were asked count."
)
RULES = (
    "Each line is a column, or several that share a rule. On the right is where it is recorded. "
    "Rows with like gaps stand side by side."
)
KINDS = "Each cell is the share of the cluster's rows, among those asked, that have this gap."
CONFUSION = (
    "Each cell counts rows. The fit never saw these classes. "
    "An ARI of 1 is a perfect match, and 0 is what chance gives."
)
DISTRIBUTIONS = (
    "The less the colours overlap, the better the variable tells the clusters apart. "
    "Only recorded values are drawn: the model says nothing about the missing ones. "
    "A dotted curve rests on fewer than five values."
)
DISCRIMINATIVENESS = (
    "Each dot is a variable, judged by its value and by whether it is missing. At 0 it settles "
    "the cluster alone; on the dotted line it tells nothing. These are the two "
    "discriminativeness indices."
)
INDICES = (
    "How far each variable's gap, and its value, settles the cluster alone. "
    "0 settles it; the further below 0, the less it tells."
)
UNCHECKED = "The checks of this fit's assumptions and stability were not run."
TREE = (
    "An arc joins two variables that tend to go missing together within the cluster. The thicker "
    "it is, the stronger the tie. A dotted arc means that one is missing when the other is not."
)
CORRELATIONS = "Violet variables rise together within the cluster; orange ones move apart."
LIKELIHOOD = (
    "The grey curve is how well each K fits, and the violet one is that less a price for each "
    "cluster. Slices of a continuum improve the fit too, so a rise alone does not show groups."
)
FIT_TABLE = (
    "Lower is better for AIC, BIC, BIC adjusted for sample size, and ICL. Entropy is 1 when every "
    "row's cluster is certain. The lowest probability is the mean probability of the rows in the "
    "least certain cluster. A small bootstrap p says that K clusters fit better than one fewer. "
    "None of these can tell groups from slices of a continuum."
)
HELD_OUT = (
    "How well each K predicts rows that it never saw. Bars are standard errors against the best."
)
CONTINUUM = (
    "The first chart lines the rows up along the table's main direction. Distinct groups would "
    "leave a valley there. In the second, a bar to the right is a column that rises along it."
)
SPLITS = "Lines carry rows from each K to the next. Real clusters persist; noise reshuffles."
PROFILE = (
    "Means, standard deviations (sd) and shares are among recorded values. "
    "Each row counts towards a cluster by its probability of belonging there."
)

"""How to read each figure and table, for the pages and the report alike."""

CARDS = (
    "Each figure on a card comes from the rows that were assigned to that cluster and have a value."
)
PROFILE_PLOT = (
    "Each line is a cluster. A dot above the dotted line means that the cluster is higher than "
    "average in that variable, or gives that answer more often. The upright bars are 95% "
    "intervals. Skewed columns are drawn by their ranks. Where a label has an arrow, higher "
    "means nearer to the answer that follows it."
)
OUTCOME = (
    "Each dot is a cluster's figure, corrected for rows that may be in the wrong cluster (the BCH "
    "method). Its line is a 95% interval."
)
PAIRS = (
    "A small p means that chance alone would rarely give so large a difference. The corrected p "
    "allows for the number of pairs, by Holm's method."
)
FOREST = (
    "A dot to the right of the dotted line means that the predictor makes that cluster more "
    "likely than the reference cluster. A line that crosses the dotted one could be chance. To "
    "make them comparable, numbers are drawn for a rise of one standard deviation. The table "
    "gives them for one unit, so its figures differ."
)
ODDS = (
    "An odds ratio of 2 doubles the odds of being in that cluster rather than the reference, with "
    "the other predictors held equal. These show association, and not cause."
)
TAU = (
    "Each cell is the share of the cluster that has a value, among the rows that were asked. The "
    "stronger the violet, the more often the value is missing. Where the cells of one variable "
    "differ, a gap in it helps to place a row."
)
EVEN_TAU = "No variable's share of gaps differs between the clusters by 5 points or more."
GAP_RATES = "Each bar is the share of rows in which that variable is missing."
RULES = (
    "Each line is a column, or several columns that share a rule. The text on the right says where "
    "it is recorded. Rows with similar gaps stand side by side."
)
KINDS = "Each cell is the share of the cluster's rows, among those asked, that have this gap."
CONFUSION = (
    "Each cell counts rows. The fit never saw these classes. "
    "An adjusted Rand index (ARI) of 1 is a perfect match, and 0 is what chance gives."
)
DISTRIBUTIONS = (
    "The less the colours overlap, the better the variable tells the clusters apart. "
    "Only recorded values are drawn: the model says nothing about the missing ones. "
    "A dotted curve rests on fewer than five values."
)
DISCRIMINATIVENESS = (
    "Each dot is a variable. The first chart shows how well its value alone reveals a row's "
    "cluster, and the second how well its being missing does. At the top it reveals the cluster "
    "for certain, and on the dotted line it tells nothing. The paper calls these the "
    "indices of discriminativeness."
)
INDICES = (
    "These indices say how well each variable's gap, and its value, reveals a row's cluster. "
    "At 0 it does so for certain. The further below 0, the less it tells."
)
UNCHECKED = "This fit has not been checked, so it is not known how far it can be trusted."
TREE = (
    "An arc joins two variables that tend to go missing together within the cluster. The thicker "
    "it is, the stronger the link. A dotted arc means that one is missing when the other is not."
)
CORRELATIONS = (
    "A violet cell marks two variables that rise together within the cluster. In an orange cell, "
    "one falls as the other rises."
)
LIKELIHOOD = (
    "The grey curve shows how well each number of clusters fits. The violet one subtracts a price "
    "for each extra cluster. Slicing a continuum also improves the fit, so a rise does not prove "
    "that there are groups."
)
FIT_TABLE = (
    "Lower is better for AIC, BIC, BIC adjusted for sample size, and ICL. Entropy is 1 when every "
    "row's cluster is certain. The lowest probability is the mean probability of the rows in the "
    "least certain cluster. Starts agreed counts the random starts that led to the best fit; it "
    "is 0 if refining another fit did better. A small bootstrap p says that K clusters fit "
    "better than one fewer. "
    "None of these can tell groups from slices of a continuum."
)
HELD_OUT = (
    "The held-out curve shows how well each number of clusters predicts rows that the fit never "
    "saw. Its bars are standard errors of the difference from the best."
)
CONTINUUM = (
    "The first chart lines the rows up along the table's main direction. Distinct groups would "
    "leave a valley there. In the second, a bar to the right is a column that rises along it."
)
SPLITS = (
    "Each dot is a cluster, and the lines show where its rows go when one more is fitted. A real "
    "group stays together, while the rows of an arbitrary one scatter."
)
PROFILE = (
    "Means, standard deviations (sd) and shares are among recorded values. Here each row counts "
    "towards every cluster by its probability of belonging there, so figures can differ a little "
    "from those on the cards."
)

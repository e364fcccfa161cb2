"""What a saved analysis held, to compare with what it holds when it is opened."""

import json

import numpy as np


def facts_of(analysis):
    data, table, checks = analysis.data, analysis.data.table, analysis.checks
    facts = {
        "roles": data.roles,
        "descriptions": table.descriptions,
        "gaps": data.frame.isna().sum().tolist(),
        "kinds of gap": table.gap_kinds.stack().dropna().value_counts().to_dict(),
        "catalogue": table.source.catalogue and table.source.catalogue.digest,
        "levels": analysis.model.levels_,
        "rules": analysis.model.gap_rules_,
        "settings": [analysis.settings.bandwidth_multiplier, analysis.settings.seed],
        "names": analysis.findings.cluster_names,
        "best k": analysis.selection and analysis.selection.best_k,
        "verdicts": checks and [check.verdict.sentence for check in checks.in_order],
        "related": analysis.relations.columns,
        "probabilities": analysis.findings.probabilities[:, 0].round(9).tolist(),
    }
    return json.loads(json.dumps(facts))


def assert_is_as_it_was(analysis, recorded):
    facts, expected = facts_of(analysis), dict(recorded)
    np.testing.assert_allclose(facts.pop("probabilities"), expected.pop("probabilities"), atol=1e-8)
    assert facts == expected

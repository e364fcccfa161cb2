"""The paper's algorithm written out by direct quadrature. Slow, and shares no code with ours."""

import numpy as np
from pandas.api.types import is_numeric_dtype
from scipy.special import logsumexp
from scipy.stats import norm


def paper_step(frame, posterior, new_rows=None):
    """One M-step on `frame`, then the posterior and log-likelihood of `new_rows` or `frame`."""
    rows = frame if new_rows is None else new_rows
    scores = np.tile(np.log(posterior.mean(axis=0)), (len(rows), 1))
    for name in frame:
        seen, wanted = frame[name].notna().to_numpy(), rows[name].notna().to_numpy()
        values, at = frame[name][seen].to_numpy(), rows[name][wanted].to_numpy()
        for k, t in enumerate(posterior.T):
            tau, weights = t[seen].sum() / t.sum(), t[seen] / t[seen].sum()
            scores[~wanted, k] += np.log(max(t[~seen].sum() / t.sum(), 1e-300))
            if is_numeric_dtype(frame[name]):
                h = values.std(ddof=1) * len(frame) ** -0.2
                log_law = _smoothed_log_density(values, weights, h, at)
            else:
                log_law = np.log([max(weights[values == level].sum(), 1e-300) for level in at])
            scores[wanted, k] += np.log(tau) + log_law
    by_row = logsumexp(scores, axis=1, keepdims=True)
    return np.exp(scores - by_row), by_row.sum()


def _smoothed_log_density(values, weights, h, at):
    u, du = np.linspace(values.min() - 10 * h, values.max() + 10 * h, 600, retstep=True)
    log_density = logsumexp(norm.logpdf(u[:, None], values, h), b=weights, axis=1)
    return norm.pdf(at[:, None], u, h) @ log_density * du

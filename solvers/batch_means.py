"""Confidence intervals from the totals of nearly independent batches."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special


def half_width(sums: NDArray[Any], counts: NDArray[Any], level: float = 0.95) -> NDArray[np.floating[Any]]:
    """Return the half-width of the confidence interval of sum(sums) / sum(counts), with a batch in each row.

    It is infinite if fewer than two batches have a count.
    """
    batches, total = len(sums), np.maximum(counts.sum(axis=0), 1e-300)
    residuals = sums - counts * (sums.sum(axis=0) / total)
    spread = np.sqrt((residuals**2).sum(axis=0) * batches / max(batches - 1, 1)) / total
    used = np.count_nonzero(counts, axis=0)
    return np.where(used > 1, special.stdtrit(np.maximum(used - 1, 1), (1 + level) / 2) * spread, np.inf)


def skewed_half_width(sums: NDArray[Any], counts: NDArray[Any], level: float = 0.95) -> NDArray[np.floating[Any]]:
    """Return the longer side of the interval, by the first Cornish-Fisher term of Student's statistic."""
    residuals = sums - counts * (sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1e-300))
    residuals = residuals / np.maximum(np.linalg.norm(residuals, axis=0), 1e-300)
    skewness, z = np.abs((residuals**3).sum(axis=0)), special.ndtri((1 + level) / 2)  # that of the total
    return half_width(sums, counts, level) * (1 + skewness * (2 * z**2 + 1) / (6 * z))

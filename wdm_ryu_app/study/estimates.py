"""Means and ratios of independent samples, with 95% confidence intervals."""

from collections.abc import Sequence
from functools import cache
from math import sqrt
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    mean: float
    margin: float | None  # half of the interval; one sample gives none

    def text(self, sign: str = "") -> str:
        """With as many decimals as the margin warrants. `sign` is as in a format string."""
        if not self.margin:
            return f"{self.mean:{sign}.6g}" if abs(self.mean) >= 100 else f"{self.mean:{sign}.3g}"
        decimals = min(max(1 - int(np.floor(np.log10(self.margin))), 0), 4)
        return f"{self.mean:{sign}.{decimals}f} ± {self.margin:.{decimals}f}"


def mean_of(samples: Sequence[float]) -> Estimate:
    count = len(samples)
    margin = student_t(count - 1) * stdev(samples) / sqrt(count) if count > 1 else None
    return Estimate(fmean(samples), margin)


def excess_pct(samples: Sequence[float], baseline: Sequence[float]) -> Estimate | None:
    """How far one mean is above another, from paired samples, by the delta method."""
    if not any(baseline):
        return None
    scale = fmean(baseline)
    ratio = fmean(samples) / scale
    residuals = [100 * (s - ratio * b) / scale for s, b in zip(samples, baseline, strict=True)]
    return Estimate(100 * (ratio - 1), mean_of(residuals).margin)


@cache
def student_t(freedom: int) -> float:
    """The two-sided 95% quantile. With t = √n tan θ, the density of θ is cos(θ) ** (n − 1)."""
    edges = np.linspace(0, np.pi / 2, 100_001)
    mass = np.cumsum(np.cos((edges[:-1] + edges[1:]) / 2) ** (freedom - 1))
    return sqrt(freedom) * float(np.tan(np.interp(0.95 * mass[-1], mass, edges[1:])))

"""Holds the paper's claims against a run of its study."""

from collections.abc import Iterable, Mapping
from math import inf
from typing import NamedTuple

from wdm_ryu_app.study.estimates import Estimate, excess_pct
from wdm_ryu_app.study.results import Results, paired
from wdm_ryu_app.study.setting import Measurements
from wdm_ryu_app.study.tables import Table


class Claim(NamedTuple):
    """That `algorithm` lies from `low` to `high` per cent above each of the `baselines`."""

    text: str
    metric: str
    algorithm: str
    baselines: tuple[str, ...]
    low: float = 0
    high: float = inf
    max_conversions: int | None = None  # None is all of them
    everywhere: bool = False  # at each point, and not just over all of them


_PEERS = "ildr", "bsma", "sph"
CLAIMS = (
    Claim("ILDR is never dearer than LDR on average", "cost", "ldr", ("ildr",), everywhere=True),
    Claim("LDR is within 10% of ILDR at 6 conversions", "cost", "ldr", ("ildr",), -10, 10, 6),
    Claim("BSMA is 4 to 5% dearer than ILDR", "cost", "bsma", ("ildr",), 4, 5),
    Claim("KPP is the dearest", "cost", "kpp", _PEERS),
    Claim("KPP is the slowest", "time_ms", "kpp", _PEERS),
    # The paper calls the difference negligible, which is taken to mean 1%.
    Claim("ILDR nears SPH at 6 conversions", "cost", "ildr", ("sph",), -1, 1, 6),
    Claim("ILDR is faster than BSMA", "time_ms", "bsma", ("ildr",), everywhere=True),
)
_VERDICTS = "not reproduced", "undecided", "reproduced"

_Samples = dict[frozenset[object], list[Measurements]]  # by point


def judge(parts: Mapping[str, Results], claims: Iterable[Claim] = CLAIMS) -> Table:
    rows = [[claim.text, *_judge(claim, parts.values())] for claim in claims]
    return Table("The paper's claims", ["Claim", "Measured", "Verdict"], rows)


def _judge(claim: Claim, parts: Iterable[Results]) -> tuple[str, str]:
    """A claim stands if the whole interval agrees with it, and falls if none of it does."""
    findings, verdicts = [], []
    own = _samples(parts, claim, claim.algorithm)
    for baseline in claim.baselines:
        other = _samples(parts, claim, baseline)
        pooled = _pool(own, claim.metric), _pool(other, claim.metric)
        excess = excess_pct(*paired(*pooled, claim.metric)) or Estimate(0, None)
        finding = f"{claim.algorithm.upper()} {_words(excess, claim.metric)} {baseline.upper()}"
        verdicts.append(_verdict(claim, excess))
        if claim.everywhere:
            each = [excess_pct(*paired(own[p], other[p], claim.metric)) for p in own]
            against = [e for e in each if e and not claim.low <= round(e.mean, 9) <= claim.high]
            beyond_doubt = sum(_verdict(claim, e) == 0 for e in against)
            finding += f"; the reverse at {len(against)} of {len(each)} points"
            if against:
                finding += f", {beyond_doubt} of them significantly"
                verdicts.append(0 if beyond_doubt else 1)
        findings.append(finding)
    return "; ".join(findings), _VERDICTS[min(verdicts)]


def _samples(parts: Iterable[Results], claim: Claim, algorithm: str) -> _Samples:
    return {
        frozenset(row.point.items() - {("algorithm", algorithm)}): row.samples
        for results in parts
        for row in results.where(algorithm=algorithm)
        if claim.max_conversions in (None, row.point["max_conversions"])
    }


def _pool(samples: _Samples, metric: str) -> list[Measurements]:
    """Sums over the points first: they share a sample's network, so they are not independent."""
    return [
        {metric: sum(measured.get(metric) or 0 for measured in across)}
        for across in zip(*samples.values(), strict=True)
    ]


def _verdict(claim: Claim, excess: Estimate) -> int:
    margin = inf if excess.margin is None else excess.margin
    low, high = excess.mean - margin, excess.mean + margin
    if high < claim.low or low > claim.high:
        return 0
    return 2 if claim.low <= low and high <= claim.high else 1


def _words(excess: Estimate, metric: str) -> str:
    mean, margin = excess
    if metric == "time_ms":
        return f"takes {Estimate(1 + mean / 100, margin and margin / 100).text()} times as long as"
    return f"is {Estimate(abs(mean), margin).text()}% {'cheaper' if mean < 0 else 'dearer'} than"

"""The study in section VI of Znati, Alrabiah and Melhem's paper: its sweeps and its figures."""

from collections.abc import Collection, Mapping, Sequence

from wdm_ryu_app.study.charts import Chart
from wdm_ryu_app.study.metrics import BLOCKED, COST, GAP, TIME, Metric
from wdm_ryu_app.study.results import Results
from wdm_ryu_app.study.sweep import Sweep
from wdm_ryu_app.topology.policy import Algorithm

TITLE = "Low-cost, delay-bounded multicast over WDM networks: the paper's study"

_OWN = "ildr", "ldr", "ldf"
_RIVALS = "ildr", "sph", "kpp", "bsma", "refine"
_BOUNDED: tuple[Algorithm, ...] = "ildr", "ldr", "ldf", "kpp", "bsma", "refine"


def _sweep(wavelengths: list[int], group_share: list[float]) -> Sweep:
    parameters: dict[str, Sequence[float]] = {
        "nodes": [40],
        "degree": [4],
        "busy": [0.5],
        "wavelengths": wavelengths,
        "group_share": group_share,
        "max_conversions": [0, 2, 4, 6],
    }
    return Sweep("trees", parameters, (*_BOUNDED, "sph"), samples=100)


SWEEPS = {
    "wavelengths": _sweep([2, 4, 6, 8, 10], [0.3]),
    "groups": _sweep([6], [0.2, 0.3, 0.4, 0.5]),
}


def charts(parts: Mapping[str, Results]) -> list[Chart]:
    def pair(
        numbers: Collection[str], what: str, metric: Metric, shown: Collection[str]
    ) -> list[Chart]:
        """Every figure comes twice: against the wavelengths, and against the group's size."""
        axes = (
            ("wavelengths", "wavelengths", "the number of wavelengths, with 12 receivers"),
            ("groups", "group_share", "the size of the group, with 6 wavelengths"),
        )
        return [
            Chart(
                name,
                f"{name.capitalize().replace('-', ' ')}. {what} against {across}.",
                [row for row in parts[part].rows if row.point["algorithm"] in shown],
                metric,
                x,
                "algorithm",
                ("max_conversions",),
            )
            for name, (part, x, across) in zip(numbers, axes, strict=True)
        ]

    blocking = Chart(
        "blocked",
        "Receivers that have no path within the bound. The paper does not report these.",
        parts["wavelengths"].where(algorithm="ildr"),
        BLOCKED,
        "wavelengths",
        "max_conversions",
    )
    return [
        *pair(("figure-6", "figure-7"), "The cost of ILDR, LDR and LDF", COST, _OWN),
        *pair(("figure-8", "figure-9"), "The cost of ILDR and its rivals", COST, _RIVALS),
        *pair(("figure-10", "figure-11"), "Computing time", TIME, _RIVALS),
        *pair(("gap-1", "gap-2"), "Cost above a lower bound on the optimum", GAP, _BOUNDED),
        blocking,
    ]

"""How many group requests the simulator decides in a second, and whether its memory grows."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.report import Row, print_table
from wdm_ryu_app.routing.router import compile_kernels
from wdm_ryu_app.study.sweep_file import sweep_from_dict

REQUESTS = 20_000
TARGET_RATE = 5000
MOST_GROWTH = 0.02
NSFNET = {"experiment": "traffic", "topology": "nsfnet", "wavelengths": 16, "receivers": 4}


def measure(load: float, requests: int) -> tuple[float, float, float]:
    """Requests a second, the share of receivers blocked in %, and the peak memory in MiB."""
    trial = next(sweep_from_dict(NSFNET | {"load": load, "requests": requests}).trials())
    compile_kernels(["ildr"])
    start = time.process_time()
    [measured] = trial.run()
    rate = requests / (time.process_time() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return rate, measured["blocked_pct"], peak / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    # A process for each run, so that no peak is left from the one before or from compiling.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        pool.submit(compile_kernels, ["ildr"]).result()
        runs = {load: pool.submit(measure, load, REQUESTS).result() for load in (30, 60, 90)}
        *_, long_peak = pool.submit(measure, 60, 10 * REQUESTS).result()
    rows = [
        Row(
            f"NSFNET, 16 wavelengths, 4 receivers, ILDR, {load} erlangs ({blocked:.1f}% blocked)",
            f"{rate:,.0f} requests/s",
            f"{TARGET_RATE:,}",
            rate >= TARGET_RATE,
        )
        for load, (rate, blocked, _) in runs.items()
    ]
    *_, peak = runs[60]
    rows.append(
        Row(
            f"Peak memory over {REQUESTS:,} and {10 * REQUESTS:,} requests",
            f"{peak:.1f} and {long_peak:.1f} MiB",
            f"within {MOST_GROWTH:.0%}",
            long_peak <= peak * (1 + MOST_GROWTH),
        )
    )
    print_table(rows)


if __name__ == "__main__":
    main()

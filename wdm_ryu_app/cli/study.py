"""Commands for experiments: study and simulate."""

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wdm_ryu_app.errors import WdmError

if TYPE_CHECKING:
    from wdm_ryu_app.study.results import Results
    from wdm_ryu_app.study.sweep import Sweep
    from wdm_ryu_app.study.tables import Table

commands = typer.Typer()

Workers = Annotated[
    int | None, typer.Option(min=1, max=1024, help="Local processes. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
Samples = Annotated[int | None, typer.Option(min=1, help="Independent runs of each point.")]
Seed = Annotated[int | None, typer.Option(min=0, help="The same seed gives the same results.")]


def _values(text: str) -> Any:
    return typer.Option(metavar="X[,X...]", help=text)


@commands.command()
def study(
    sweep: Annotated[str, typer.Argument(help="A sweep file, or `paper` for the paper's study.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The folder. Default: results/NAME.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A quarter of the samples.")] = False,
    samples: Samples = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a sweep, and write CSV files, figures and a report. Run it again to resume."""
    _require_matplotlib()
    from wdm_ryu_app.study import claims, paper
    from wdm_ryu_app.study.charts import charts_for
    from wdm_ryu_app.study.report import write_report
    from wdm_ryu_app.study.sweep_file import load_sweep
    from wdm_ryu_app.study.tables import summary_table

    name = Path(sweep).stem
    planned = paper.SWEEPS if sweep == "paper" else {name: load_sweep(Path(sweep))}
    sweeps = {part: one.resampled(samples, seed, quick=quick) for part, one in planned.items()}
    folder = output or Path("results", name)
    parts = _run(sweeps, folder, workers, scheduler)
    with _writing(folder):
        if sweep == "paper":
            findings = claims.judge(parts)
            page = write_report(folder, paper.TITLE, parts, paper.charts(parts), findings)
        else:
            page = write_report(folder, name, parts, charts_for(parts[name]))
    if sweep == "paper":
        for claim, measured, verdict in findings.rows:
            print(f"{claim}: {verdict}\n    {measured}")
    else:
        _print_table(summary_table(parts[name], name))
    print(f"wrote {page}", file=sys.stderr)


@commands.command()
def simulate(
    topology: Annotated[str, typer.Argument(help="A topology file, a bundled name or waxman.")],
    load: Annotated[str, _values("Offered load in erlangs: the mean number of groups.")] = "50",
    algorithm: Annotated[str, _values("What builds the trees.")] = "ildr",
    wavelength_policy: Annotated[str, _values("How wavelengths are chosen.")] = "cost",
    receivers: Annotated[str | None, _values("In a group. Default: 30% of the nodes.")] = None,
    wavelengths: Annotated[str | None, _values("In place of the topology's number.")] = None,
    max_conversions: Annotated[str | None, _values("On the path to a receiver.")] = None,
    max_delay_ms: Annotated[str | None, _values("On the path to a receiver.")] = None,
    churn: Annotated[str | None, _values("Replacements of a member per group lifetime.")] = None,
    failures: Annotated[str | None, _values("Links cut per group lifetime.")] = None,
    repair_time: Annotated[str | None, _values("Of a link, in group lifetimes (1).")] = None,
    iterations: Annotated[str | None, _values("Rounds of refine (200).")] = None,
    requests: Annotated[int, typer.Option(help="Groups that are counted in one run.")] = 10_000,
    samples: Samples = 5,
    seed: Seed = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for a report, and to resume.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Offer random groups to the controller's decision code, and measure blocking."""
    if output:
        _require_matplotlib()
    from wdm_ryu_app.study.charts import charts_for
    from wdm_ryu_app.study.sweep_file import sweep_from_dict
    from wdm_ryu_app.study.tables import summary_records, summary_table

    lists = {
        "load": load,
        "algorithms": algorithm,
        "wavelength_policies": wavelength_policy,
        "receivers": receivers,
        "wavelengths": wavelengths,
        "max_conversions": max_conversions,
        "max_delay_ms": max_delay_ms,
        "churn": churn,
        "failures": failures,
        "repair_time": repair_time,
        "iterations": iterations,
    }
    sweep = sweep_from_dict(
        {"experiment": "traffic", "topology": topology, "requests": requests}
        | {key: text.split(",") for key, text in lists.items() if text is not None}
    )
    name = f"Traffic on {topology}"
    parts = _run({name: sweep.resampled(samples, seed)}, output, workers, scheduler)
    if output:
        from wdm_ryu_app.study.report import write_report

        with _writing(output):
            page = write_report(output, name, parts, charts_for(parts[name]))
        print(f"wrote {page}", file=sys.stderr)
    if as_json:
        print(json.dumps(list(summary_records(parts[name])), indent=2))
    else:
        _print_table(summary_table(parts[name], name))


def _run(
    sweeps: Mapping[str, "Sweep"], folder: Path | None, workers: int | None, scheduler: str | None
) -> dict[str, "Results"]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from wdm_ryu_app.study.journal import Journal
    from wdm_ryu_app.study.results import Results
    from wdm_ryu_app.study.runner import local_cores, run_locally, run_on_cluster

    if workers and scheduler is not None:
        raise WdmError("--workers counts local processes, so it cannot go with --scheduler")
    with _writing(folder):
        journal = Journal(folder)
    trials = {trial.key: trial for sweep in sweeps.values() for trial in sweep.trials()}
    left = [trial for key, trial in trials.items() if key not in journal.results]
    if done := len(trials) - len(left):
        print(f"resuming: {done:,} of {len(trials):,} trials are done", file=sys.stderr)
    if scheduler is None or not left:
        finished = run_locally(left, workers or local_cores())
    else:
        finished = run_on_cluster(left, scheduler)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    try:
        with Progress(*columns, console=Console(stderr=True)) as progress, closing(finished):
            bar = progress.add_task("Trials", total=len(trials), completed=done)
            for trial, measurements in finished:
                with _writing(folder):
                    journal.add(trial.key, measurements)
                progress.advance(bar)
    except KeyboardInterrupt:
        if folder:
            print("interrupted; the same command goes on from here", file=sys.stderr)
        raise
    return {name: Results.gather(sweep, journal.results) for name, sweep in sweeps.items()}


def _require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise WdmError("figures need matplotlib: pip install 'wdm-ryu[study]'")


@contextmanager
def _writing(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WdmError(f"cannot write {error.filename or folder}: {error.strerror}") from None


def _print_table(table: "Table") -> None:
    """Numbers are never cut or folded: columns too wide for the terminal go in a further table."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, emoji=False)
    columns = list(zip(table.header, *table.rows, strict=True))
    widths = [max(map(len, [*heading.split(), *cells])) for heading, *cells in columns]
    keys = list(range(table.keys))
    parts: list[list[int]] = []
    for number in range(table.keys, len(columns)):
        if not parts or sum(widths[n] + 2 for n in [*parts[-1], number]) > console.width:
            parts.append(keys.copy())
        parts[-1].append(number)
    console.width = sum(widths) + 2 * len(widths)
    for part in parts:
        shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
        for number in part:
            shown.add_column(table.header[number], width=widths[number], justify="right")
        for row in table.rows:
            shown.add_row(*(row[number] for number in part))
        console.print(shown, "")

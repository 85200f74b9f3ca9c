import csv
import json
import re
import signal
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

from wdm_ryu_app.cli.main import app
from wdm_ryu_app.errors import WdmError
from wdm_ryu_app.study import report

LINE = "{wavelengths: 2, nodes: [A, B, C], links: [{between: [A, B]}, {between: [B, C]}]}"


def invoke(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def read_csv(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def undrawn(monkeypatch):
    """The charts of a report, which are slow to draw."""
    charts = []

    def note(chart, folder):
        charts.append(chart)
        return folder.parent / "journal.jsonl"

    monkeypatch.setattr(report, "draw", note)
    return charts


def test_a_sweep_writes_csv_figures_and_a_page_in_which_names_stay_text(tmp_path):
    name = "=<b>$x^$[red].yaml"
    (tmp_path / name).write_text(LINE)
    sweep = tmp_path / "sweep.yaml"
    sweep.write_text(f"{{experiment: trees, topology: ['{name}', lab], busy: 1, samples: 3}}")
    printed = invoke("study", sweep, "-o", tmp_path / "out", "--workers", 1).stdout
    assert name in printed

    summary = read_csv(tmp_path / "out" / "summary.csv")
    assert [(row["topology"], row["blocked_pct"], row["blocked_pct_ci95"]) for row in summary] == [
        (f"'{name}", "100", "0"),
        ("lab", "100", "0"),
    ]
    assert [row["sample"] for row in read_csv(tmp_path / "out" / "samples.csv")] == list("012012")
    figures = tmp_path / "out" / "figures"
    assert (figures / "blocked_pct.pdf").read_bytes().startswith(b"%PDF")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    sources = re.findall(r'(?:src|href)="(.{27})', page)
    assert sources == ["data:image/png;base64,iVBOR"] * len(list(figures.glob("*.png"))) != []


def test_an_interrupted_sweep_goes_on_and_ends_the_same(tmp_path, undrawn):
    sweep, journal = tmp_path / "sweep.yaml", tmp_path / "resumed" / "journal.jsonl"
    sweep.write_text("{experiment: traffic, topology: nsfnet, load: 30, requests: 20}")
    command = [sys.executable, "-m", "wdm_ryu_app", "study", sweep, "-o", journal.parent]
    command += ["--workers", "1", "--samples", "10000"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # CI may be ignoring it
    ) as process:
        while process.poll() is None and not (journal.exists() and journal.stat().st_size):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert "the same command goes on" in process.stderr.read()
    assert process.returncode == 130

    done = len(journal.read_text().strip().splitlines())
    options = "--workers", 1, "--samples", done + 3
    resumed = invoke("study", sweep, "-o", journal.parent, *options)
    assert f"resuming: {done} of {done + 3} trials" in resumed.stderr
    assert len(journal.read_text().strip().splitlines()) == done + 3
    invoke("study", sweep, "-o", tmp_path / "whole", *options)
    for name in "samples.csv", "summary.csv":
        assert read_csv(journal.parent / name) == read_csv(tmp_path / "whole" / name)


def test_the_paper_study_has_its_figures_and_claims(tmp_path, undrawn):
    printed = invoke("study", "paper", "--samples", 1, "-o", tmp_path, "--workers", 1).stdout
    assert printed.count(": undecided") == 7  # one sample proves nothing
    assert [chart.name for chart in undrawn[:6]] == [f"figure-{n}" for n in range(6, 12)]
    assert all(list(chart.by_panel()) == [(0,), (2,), (4,), (6,)] for chart in undrawn[:6])
    rows = read_csv(tmp_path / "groups-summary.csv")
    assert {row["group_share"] for row in rows} == {"0.2", "0.3", "0.4", "0.5"}
    assert all(float(row["change_pct"]) <= 0 for row in rows if row["algorithm"] == "refine")


def test_simulate_reports_each_load_and_policy():
    options = "--load 5,60 --wavelength-policy cost,first-fit --requests 100 --samples 1"
    rows = json.loads(
        invoke("simulate", "nsfnet", *options.split(), "--workers=1", "--json").stdout
    )
    assert [(row["load"], row["wavelength_policy"], row["blocked_pct"] > 0) for row in rows] == [
        (5, "cost", False),
        (5, "first_fit", False),
        (60, "cost", True),
        (60, "first_fit", True),
    ]
    change = 100 * (rows[3]["blocked_pct"] / rows[2]["blocked_pct"] - 1)
    assert rows[3]["change_pct"] == pytest.approx(change)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("study absent.yaml", "absent.yaml: cannot be read"),
        ("study paper -o file/results", "cannot write file/results"),
        ("study paper --samples 1000000", "over the limit"),
        ("simulate nsfnet --load 5,,6", r"load\[1\]: '' is not a number"),
        ("simulate nsfnet --workers 2 --scheduler tcp://127.0.0.1:1", "cannot go with"),
    ],
)
def test_bad_input_is_named(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(WdmError, match=message):
        invoke(*arguments.split())

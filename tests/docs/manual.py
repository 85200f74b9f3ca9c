"""Finds the examples in the README and the manual."""

import os
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def exchanges(page, prompt):
    """Each command after `prompt` in the page's console blocks, with the output shown for it."""
    for block in blocks(page, "console"):
        for exchange in re.split(rf"(?m)^{re.escape(prompt)}", block)[1:]:
            command, _, shown = exchange.partition("\n")
            yield command, shown

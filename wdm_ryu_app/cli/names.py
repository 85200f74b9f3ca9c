"""Lists of names in one argument, as in `--to C,D`."""

import csv


def split_names(text: str) -> list[str]:
    """Reads a CSV row, so that a name with a comma can be given in double quotes."""
    row = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    return [name.strip() for name in row if name.strip()]

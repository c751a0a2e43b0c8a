"""Reading the figures that commands report, and the textbook formulas to check them against."""

import csv
import html
import itertools
import json
import math
import re

import numpy as np

from tests.support import bci


def evaluate(root, *options):
    """What `bci evaluate` finds in sessions of one paradigm. Its files go to `root / "evaluation"`."""
    bci("evaluate", root, "--output", root / "evaluation", "--jobs", 1, "--repeats", 1, *options)
    result = json.loads((root / "evaluation" / "evaluation.json").read_text(encoding="utf-8"))
    assert result["problems"] == []
    (found,) = result["paradigms"].values()
    return found


def pick(rows, **wanted):
    """The one row that has these values."""
    (row,) = [row for row in rows if wanted.items() <= row.items()]
    return row


def read_tsv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def read_page(folder):
    return html.unescape((folder / "report.html").read_text(encoding="utf-8"))


def read_table(folder, heading, column):
    """From the table in a report's section that has this column: the rows by their first cell, and cells by column."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    (section,) = [part for part in page.split("<h2") if f">{heading}</h2>" in html.unescape(part)]
    for table in re.findall(r"<table.*?</table>", section, re.DOTALL):
        columns, *rows = map(_read_cells, re.findall(r"<tr.*?</tr>", table, re.DOTALL))
        if column in columns:
            return {row[0]: dict(zip(columns, row)) for row in rows}
    raise AssertionError(f"No table under {heading} has a column {column}.")


def _read_cells(row):
    return [html.unescape(cell).strip() for cell in re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row, re.DOTALL)]


def compute_bits(accuracy, options):
    """Wolpaw's bits a decision, as the entropy of the options less that of the outcomes."""
    outcomes = [accuracy] + [(1 - accuracy) / (options - 1)] * (options - 1)
    return math.log2(options) + sum(share * math.log2(share) for share in outcomes if share)


def compute_chance_level(trials, options):
    """The lowest accuracy that guessing exceeds once in twenty runs at most, by counting the ways to guess."""
    ways = [math.comb(trials, right) * (options - 1) ** (trials - right) for right in range(trials + 1)]
    return next(right for right in range(trials + 1) if 20 * sum(ways[right + 1 :]) <= options**trials) / trials


def enumerate_sign_flips(differences):
    """Exact two-sided p for each column of people by pairs, against the largest |t| of any column."""

    def compute_t(table):
        return np.abs(table.mean(axis=0)) / (table.std(axis=0, ddof=1) / np.sqrt(len(table)))

    flips = itertools.product([1, -1], repeat=len(differences))
    largest = np.array([compute_t(differences * np.array(signs)[:, None]).max() for signs in flips])
    return [float(np.mean(largest >= observed - 1e-9)) for observed in compute_t(differences)]

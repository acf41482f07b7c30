"""The search for a model: its path, the evidence, and how much the good candidates disagree."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from adcam.reporting.toolkit import marks
from adcam.reporting.toolkit.content import Block, Chart, Finding, Findings, Listing, Notes
from adcam.reporting.toolkit.rows import grouped
from adcam.reporting.toolkit.sheet import (
    BLUE,
    INK,
    PALE,
    RED,
    Sheet,
    area_key,
    dot_key,
    line_key,
)
from adcam.reporting.toolkit.source import OpenedFolder
from adcam.results.tables import Table
from adcam.selection.choice import GOOD, ModelChoice

_LISTED = ("candidate", "verdict", "gain", "gain_se", "aic", "rho", "parent", "step", "refusal")


def _path_sheet(choice: ModelChoice) -> Sheet:
    table, path = choice.tables["candidates"], choice.tables["search-path"]
    styles = {"Good": (BLUE, GOOD), "Others": (PALE, ("worse", "refused"))}
    keys = {"The path, to the chosen model": line_key(RED, marker="o", markersize=3.5)}
    keys |= {label: dot_key(colour) for label, (colour, _) in styles.items()}
    sheet = Sheet.of(["Score", "Mohn's rho of SSB"], height=1.9, keys=keys, x_label="Candidate")
    best = choice.chosen.score.total
    for axes, name, level in zip(sheet.panels, ("score", "rho"), (best, 0.0), strict=True):
        marks.level_line(axes)
        for colour, verdicts in styles.values():
            shown = np.isin(table["verdict"], verdicts)
            marks.dots(axes, table["candidate"][shown], table[name][shown] - level, colour, 3.5)
        axes.plot(path["candidate"], path[name] - level, color=RED, marker="o", markersize=3.5)
        marks.whole_axis(axes.xaxis)
        marks.number_axis(axes.yaxis, "less the chosen model's" if name == "score" else "")
    return sheet


def _spread_sheet(choice: ModelChoice) -> Sheet:
    table, chosen = choice.tables["good-candidates"], choice.chosen.number
    keys = {"Chosen": line_key(RED), "Its 95% interval": area_key(RED, 0.15)}
    keys |= {"Good candidates": line_key(BLUE, linewidth=0.8)}
    keys |= {"The config's own": line_key(INK, linestyle="--")} if chosen != 1 else {}
    styles: dict[int, dict[str, Any]] = {
        1: {"color": INK, "linestyle": "--"},
        chosen: {"color": RED, "zorder": 3},
    }
    advised = "advice" in table and table["advice"][0] > 0
    sheet = Sheet.of(
        ["SSB", *["Difference from the chosen model"] * bool(advised)], height=2, keys=keys
    )
    axes = sheet.panels[0]
    for number, rows in grouped(choice.tables["candidate-ssb"], "candidate").items():
        axes.plot(
            rows["year"], rows["ssb"], **styles.get(number, {"color": BLUE, "linewidth": 0.8})
        )
        if number == chosen:
            marks.band(axes, rows["year"], rows["ssb_lo"], rows["ssb_hi"], RED, 0.15)
    marks.series_axes(axes, "ssb")
    for axes in sheet.panels[1:]:
        ssb, advice = (100 * (table[name] / table[name][0] - 1) for name in ("ssb", "advice"))
        marks.level_line(axes)
        for number, x, y in zip(table["candidate"], ssb, advice, strict=True):
            marks.dots(axes, x, y, styles.get(number, {"color": BLUE})["color"], 4.5)
        axes.margins(0.15)
        marks.number_axis(axes.xaxis, "last SSB (%)")
        marks.number_axis(axes.yaxis, "advice (%)")
        marks.label_points(axes, ssb, advice, table["candidate"])
    return sheet


def _columns(table: Table, names: tuple[str, ...]) -> Table:
    return {name: table[name] for name in names if name in table}


def choice_findings(source: OpenedFolder) -> list[Finding]:
    """For the top of the page. They speak of the chosen model, so only beside its fit."""
    if (choice := source.choice) is None:
        return []
    if json.dumps(source.fit.settings) != json.dumps(choice.chosen.settings):
        return [
            Finding("note", "The fit in this folder is not of the model that the search chose.")
        ]
    found = [Finding("note", text) for text in choice.findings]
    return found + [Finding("warning", text) for text in choice.warnings]


def choice_of_model(source: OpenedFolder) -> Iterator[Block]:
    if (choice := source.choice) is None:
        return
    tables = choice.tables
    found = [Finding("note", text) for text in choice.findings]
    yield Findings([Finding("warning", text) for text in choice.warnings] + found)
    caption = (
        "The search's path. The score is the log density of years that each peel had not seen, so "
        "higher is better. The gain is over the config's own model."
    )
    yield Listing("search-path", caption, tables["search-path"])
    if choice.chosen.is_usable and len(choice.candidates) > 1:
        caption = "Every candidate, in the order in which it was tried."
        yield Chart("search-path", caption, partial(_path_sheet, choice))
    caption = "The evidence for each change, from the chosen model with and without it."
    yield Listing("evidence", caption, {"evidence": np.array(list(choice.evidence.values()))})
    if "candidate-ssb" in tables:
        caption = "How far SSB and the advice move among the good candidates that differ most."
        yield Chart("good-candidates", caption, partial(_spread_sheet, choice))
    caption = (
        "Those candidates on all the data: the last SSB and Fbar, and the catch in tonnes by the "
        "ICES rule on a deterministic forecast. Each has a config under candidates/."
    )
    shown = {name: each for name, each in tables["good-candidates"].items() if name != "converged"}
    yield Listing("good-candidates", caption, shown)
    yield Listing("candidates", "All candidates.", _columns(tables["candidates"], _LISTED), True)
    yield Notes(choice.notes)

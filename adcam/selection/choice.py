"""The result of a search."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adcam.assessment.method import Model
from adcam.results import storage
from adcam.results.files import write_text
from adcam.results.tables import Table, as_frame, as_text, notebook_html, write_csv
from adcam.selection.candidate import ScoredModel
from adcam.selection.changes import in_words
from adcam.version import __version__

if TYPE_CHECKING:
    import pandas as pd

CHOSEN_FILE = "chosen.yaml"
GOOD = ("good", "higher rho")
"""The verdicts of those that are not ruled out."""


@storage.stored
@dataclass(frozen=True, eq=False, repr=False)
class ModelChoice:
    """What `choose` returns."""

    candidates: tuple[ScoredModel, ...]
    """Every model that was scored, in order."""
    good_numbers: tuple[int, ...]
    """The chosen one, and then the good ones, the best first."""
    tables: dict[str, Table]
    """Each is written as NAME.csv."""
    evidence: dict[str, str]
    """For each thing that was changed, why."""
    findings: tuple[str, ...]
    """What the search concluded."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    """Why the choice may mislead."""
    configs: dict[str, str] = field(default_factory=dict)
    """The text of the chosen config and of those compared with it, by file name."""
    version: str = __version__

    def __post_init__(self) -> None:
        storage.freeze(self)

    @property
    def good(self) -> tuple[ScoredModel, ...]:
        return tuple(self.candidates[number - 1] for number in self.good_numbers)

    @property
    def chosen(self) -> ScoredModel:
        return self.good[0]

    @cached_property
    def model(self) -> Model:
        """The chosen one."""
        return Model.model_validate(self.chosen.settings)

    @property
    def converged(self) -> bool:
        """Whether the chosen model was not refused, and converges on all the data."""
        return self.chosen.is_usable and bool(self.tables["good-candidates"]["converged"][0])

    def table(self, name: str) -> pd.DataFrame:
        """One of `tables`."""
        if name not in self.tables:
            raise KeyError(f"there is no table {name!r}. There are: {', '.join(self.tables)}")
        return as_frame(self.tables[name])

    def headline(self) -> dict[str, Any]:
        """Its entries in `run.json`."""
        gain = float(self.tables["candidates"]["gain"][self.chosen.number - 1])
        return {
            "choice": {
                "candidates": len(self.candidates),
                "chosen": self.chosen.number,
                "changes": in_words(self.chosen.changes),
                "gain": gain if math.isfinite(gain) else None,
            }
        }

    def write(self, folder: Path) -> None:
        storage.save(folder / "choice.npz", self)
        for name, table in self.tables.items():
            write_csv(folder / f"{name}.csv", table)
        for name, text in self.configs.items():
            write_text(folder / name, text)

    @classmethod
    def read(cls, folder: Path) -> ModelChoice:
        return storage.load(folder / "choice.npz", cls)

    def _closing_lines(self) -> list[str]:
        return [
            *self.findings,
            *(f"Note: {note}" for note in self.notes),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]

    def describe(self) -> str:
        path = dict(self.tables["search-path"])
        # Words go last, where they can be long.
        path["step"] = path.pop("step")
        return "\n".join([as_text(path), "", *self._closing_lines()])

    def __repr__(self) -> str:
        return self.describe()

    def _repr_html_(self) -> str:
        return notebook_html(self._closing_lines(), self.tables["search-path"])

"""The search's smooth first step, as a fixed default for every real stock.

    python -m benchmarks.fixed_defaults -o FOLDER

A single hindcast is mostly luck, so each stock has three, which end three years apart.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import adcam
from adcam.assessment.method import Model
from adcam.selection.validation import validate
from benchmarks.every_stock import stock_names
from benchmarks.stocks import stocks_folder
from benchmarks.studies import parser_for, rows_of

SPLINES = {
    "catch": {"sigma_curve": "spline"},
    "all_surveys": {"sigma_curve": "spline", "q_curve": "spline"},
}
SMOOTH = SPLINES | {
    "recruitment": {"type": "constant", "autocorrelation": "ar1"},
    "survival": {"year_correlation": 0.75, "age_correlation": 0.5},
}
VARIANTS: dict[str, dict] = {"default": {}, "splines": SPLINES, "smooth": SMOOTH}


def one_stock(name: str, folder: Path) -> dict:
    adcam.init(stocks_folder() / name, config := folder / "stock.yaml", force=True)
    stock, row = adcam.load_config(config).read_stock(), {}
    for label, settings in VARIANTS.items():
        model = Model.model_validate(settings)
        try:
            score = validate(model, fit := adcam.fit(model, stock, quiet=True))
            hindcasts = [
                adcam.diagnose(model, each, only="hindcast", quiet=True).headline()
                for each in (stock, stock.peeled(3), stock.peeled(6))
            ]
        except adcam.InputError:
            return {f"default/{key}": np.nan for key in ("score", "rho", "rmse", "width")}
        row |= {
            f"{label}/score": np.nan if score.refusals else score.total,
            f"{label}/rho": abs(score.rho),
            f"{label}/rmse": np.array([x.get("hindcast_rmse") for x in hindcasts], float).mean(),
            f"{label}/width": fit.log_errors["ssb"][-1] if fit.converged else np.nan,
        }
    return row


def main() -> None:
    folder = parser_for(__doc__).parse_args().output
    names = {name.replace("/", "-"): name for name in stock_names()}
    table = rows_of(names, lambda case: one_stock(names[case], folder), folder).astype(float)
    table = table[table["default/score"].notna()]
    rows = {}
    for label in VARIANTS:
        gains = table[f"{label}/score"] - table["default/score"]
        rows[label] = {
            "refused": gains.isna().sum(),
            "higher score": (gains > 0).sum(),
            "median gain": gains.median(),
            "mean absolute rho": table[f"{label}/rho"].mean(),
            "hindcasts that failed": table[f"{label}/rmse"].isna().sum(),
            "RMSE over default's": (table[f"{label}/rmse"] / table["default/rmse"]).mean(),
            "lower RMSE": (table[f"{label}/rmse"] < table["default/rmse"]).sum(),
            "interval over default's": (table[f"{label}/width"] / table["default/width"]).median(),
        }
    print(f"{len(table)} of {len(names)} stocks, on which the default has a score")
    print(pd.DataFrame(rows).round(3).to_string())


if __name__ == "__main__":
    main()

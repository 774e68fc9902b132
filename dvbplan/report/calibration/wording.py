"""The sentences and the table that the terminal and the page share. Both read the calibration's file."""

from collections.abc import Mapping
from typing import Any

ERROR_HEADER = ("Predicted less measured, dB", "Bias", "Spread", "RMS")


def signed(value: float, decimals: int = 1) -> str:
    return f"{round(value, decimals) + 0.0:+.{decimals}f}".replace("-", "−")


def error_rows(errors: Mapping[str, Any]) -> list[tuple[str, ...]]:
    names = {"before": "Plain model", "after": "Corrected, on squares held out"}
    return [
        (
            name,
            signed(errors[when]["bias_db"]),
            *(f"{errors[when][key]:.1f}" for key in ("spread_db", "rms_db")),
        )
        for when, name in names.items()
    ]


def cells_sentence(summary: Mapping[str, Any]) -> str:
    held_out = summary["held_out"]
    text = (
        f"{held_out['cells']:,} cells of 100 m, in {held_out['squares']:,} squares of "
        f"{held_out['square_m'] / 1000:g} km; receiver at {summary['measured']['receiver_height_m']:g} m."
    )
    if count := held_out["upper_limits"]:
        text += f" Of the cells, {count:,} are near the noise, which hides part of their error."
    return text


def formula(summary: Mapping[str, Any]) -> str:
    correction, terms = summary["correction"], summary["held_out"]["terms"]
    text = f"{signed(correction['offset_db'])} dB"
    if "distance" in terms:
        text += f" at 1 km, {signed(correction['slope_db_per_decade'])} dB for each tenfold distance"
    if "excess" in terms:
        text += f", {signed(correction['excess_share'], 2)} dB for each dB of loss beyond free space"
    return text


def conclusions(summary: Mapping[str, Any]) -> list[str]:
    verdict = f"Correction: {formula(summary)}."
    if not summary["applied"]:
        verdict = "No correction did clearly better on the squares held out, so none will be applied."
    radius_m = summary["held_out"]["neighbourhood_m"]
    part = f"the part of the error that cells within {radius_m:,} m share" if radius_m else "the whole error"
    where = ", away from the noise" if summary["held_out"]["upper_limits"] else ""
    return [verdict, f"prediction_error_db will be {summary['prediction_error_db']:g}: {part}{where}."]

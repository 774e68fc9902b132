"""What the pages call a region, a run, and its two sides."""

from dvbplan.coverage.coverage import Outcome
from dvbplan.model import Assignment, Region

RUN_TITLES = {"optimize": "Optimised plan", "evaluate": "Coverage", "whatif": "What-if"}
_RESULT_LABELS = {"optimize": "Plan", "evaluate": "Given powers", "whatif": "What-if"}


def region_title(region: Region) -> str:
    """Its title, else its file's name; or its folder's, if the file has the name that the manual uses."""
    path = region.path
    return region.settings.title or (path.stem == "region" and path.absolute().parent.name) or path.stem


def starts_from_today(outcome: Outcome) -> bool:
    return not outcome.baseline.powers.differ_from(Assignment.today(outcome.region)).any()


def view_labels(outcome: Outcome) -> list[str]:
    """The baseline's and the result's; only the first for an evaluation of the baseline itself."""
    labels = ["Today" if starts_from_today(outcome) else "Baseline"]
    if outcome.kind != "evaluate" or outcome.baseline.powers.differ_from(outcome.result.powers).any():
        labels.append("Nearest plan" if outcome.is_nearest else _RESULT_LABELS[outcome.kind])
    return labels

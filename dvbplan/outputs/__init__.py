"""Outputs that appear whole or not at all, and never in place of an input or of somebody else's file.

Every writer goes through `staged_folder` or `staged_file`. Results are written to a hidden folder beside
their destination (`staging`), checked (`storage`), and then renamed into place (`replacing`). `checks`
refuses a destination before the work, and `record` tells our files from the user's.
"""

from dvbplan.outputs.checks import check_file, check_folder
from dvbplan.outputs.staging import staged_file, staged_folder, together

__all__ = ["check_file", "check_folder", "staged_file", "staged_folder", "together"]

"""What a file's name says about it, and the comment in which a file carries weights."""

import bz2
import gzip
import lzma
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dvbplan.errors import InputError

# Neither format has weights for rows, so they travel as comments, which other programs skip.
WEIGHT_COMMENT = "dvbplan weight"
COMMENT_SIGN = {".lp": "\\", ".mps": "*"}
_OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def format_of(path: Path) -> tuple[str, Callable[..., Any]]:
    """``.lp`` or ``.mps``, and the function that opens the file."""
    packing = path.suffix.lower()
    kind = (path.with_suffix("") if packing in _OPENERS else path).suffix.lower()
    if kind not in COMMENT_SIGN:
        raise InputError(f"{path}: the name must end in .lp or .mps, and then perhaps in .gz, .bz2 or .xz.")
    return kind, _OPENERS.get(packing, open)

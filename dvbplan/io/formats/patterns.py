"""Transmitting antenna patterns: 36 attenuations, and files of MSI Planet, Radio Mobile and SPLAT!"""

import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dvbplan.arrays import Floats
from dvbplan.databases import open_read_only
from dvbplan.errors import InputError
from dvbplan.io.local_files import first_bytes, is_file, named_path
from dvbplan.io.sqlite_tables import add_table, has_table

Angles = NDArray[np.floating]

FILES_TABLE = "dvbplan_pattern_files"
LARGEST_FILE_BYTES = 2**20
DEEPEST_NULL_DB = 60.0  # stands for a relative field of 0
ROUNDING_DB = 0.1  # by which a published pattern may exceed its own maximum


@dataclass(frozen=True, eq=False)
class Cut:
    """Attenuation against angle, linear in decibels between the given angles."""

    angle_deg: Floats  # ascending
    attenuation_db: Floats


FLAT = Cut(np.zeros(1), np.zeros(1))


@dataclass(frozen=True, eq=False)
class Pattern:
    """Decibels below the maximum ERP: the sum of a horizontal and a vertical cut."""

    horizontal: Cut = FLAT  # clockwise from true north
    vertical: Cut = FLAT  # downwards from the horizontal
    lean_deg: float = 0.0  # mechanical tilt, downwards towards `lean_towards_deg` and upwards behind
    lean_towards_deg: float = 0.0
    files: tuple[tuple[str, bytes], ...] = ()  # what it was read from, by the name that the region gives

    def horizontal_db(self, azimuth_deg: Angles) -> Floats:
        cut = self.horizontal
        return np.interp(azimuth_deg, cut.angle_deg, cut.attenuation_db, period=360)

    def vertical_db(self, azimuth_deg: Angles, depression_deg: Angles) -> Floats:
        if self.lean_deg:
            lean_deg = self.lean_deg * np.cos(np.radians(azimuth_deg - self.lean_towards_deg))
            depression_deg = depression_deg - lean_deg
        return np.interp(depression_deg, self.vertical.angle_deg, self.vertical.attenuation_db)


def load_pattern(text: str, region_path: Path) -> Pattern:
    """The pattern in a transmitter's `pattern` cell: 36 attenuations, or a path relative to the region."""
    text = text.strip()
    if re.fullmatch(r"[\s\d.,;eE+\-\[\]]+", text):
        return _from_attenuations(text)
    content = _find_file(text, region_path)
    if content is None:
        raise InputError(
            f"pattern {text!r} is neither 36 attenuations in dB nor a file in {region_path.parent}. "
            "Give the path of an MSI Planet, Radio Mobile or SPLAT! .az file, relative to the region file."
        )
    stem, _, suffix = text.rpartition(".")
    if suffix.lower() not in ("az", "el"):
        is_one_value_a_line = all(len(words) == 1 for _, words in _lines(text, content))
        return _from_radio_mobile(text, content) if is_one_value_a_line else _from_msi(text, content)
    names = [f"{stem}.{end.upper() if suffix.isupper() else end}" for end in ("az", "el")]
    return _from_splat(*((name, _find_file(name, region_path)) for name in names))


def are_relative_fields(values: Floats) -> bool:
    """Whether a pattern's values are fields from 0 to 1, and not attenuations in dB.

    Parameters
    ----------
    values : ndarray
        One pattern, or several.

    Returns
    -------
    bool
    """
    # A ripple of 1 dB also spans 0 to 1, but it reaches 0 and is published in tenths.
    is_ripple = values.min() == 0 and np.allclose(values, values.round(1))
    return bool(values.min() >= 0 and 0.99 <= values.max() <= 1 and not is_ripple)


def field_to_attenuation_db(field: Floats) -> Floats:
    """Attenuation = -20 log10(relative field), and at most `DEEPEST_NULL_DB`.

    Parameters
    ----------
    field : ndarray
        Relative field, from 0 to 1.

    Returns
    -------
    ndarray
        In dB.
    """
    return -20 * np.log10(np.maximum(field, 10 ** (-DEEPEST_NULL_DB / 20)))


def keep_pattern_files(database: sqlite3.Connection, files: dict[str, bytes]) -> None:
    """Put copies of pattern files into a region, so that it can be predicted again wherever it goes."""
    if files or has_table(database, FILES_TABLE):
        add_table(database, FILES_TABLE, "name TEXT NOT NULL, content BLOB NOT NULL", "Antenna pattern files")
        database.executemany(
            f"INSERT INTO {FILES_TABLE} (name, content) VALUES (?, ?)", sorted(files.items())
        )


def _find_file(name: str, region_path: Path) -> bytes | None:
    path = named_path(name, region_path.parent)
    if is_file(path):
        content = first_bytes(path, LARGEST_FILE_BYTES + 1)
        if len(content) > LARGEST_FILE_BYTES:
            raise InputError(f"pattern file {name} is too large to be an antenna pattern. Check the path.")
        return content
    if not region_path.is_file():
        return None
    with closing(open_read_only(region_path)) as database:
        if not has_table(database, FILES_TABLE):
            return None
        row = database.execute(f"SELECT content FROM {FILES_TABLE} WHERE name = ?", (name,)).fetchone()
    return bytes(row[0]) if row else None


def _from_attenuations(text: str) -> Pattern:
    words = [word for word in re.split(r"[\s,;\[\]]+", text) if word]
    if len(words) != 36:
        raise InputError(
            f"pattern has {len(words)} numbers; give 36 attenuations in dB, for 0°, 10° … 350°, "
            "with decimal points."
        )
    values_db = np.array(_numbers(words, "pattern"))
    if are_relative_fields(values_db):
        raise InputError(
            "pattern has its greatest value at 1, as relative fields do; give attenuations in dB, which are "
            "-20 log10 of those."
        )
    if values_db.max() <= 0:  # gains relative to the maximum
        values_db = -values_db
    return Pattern(_cut(np.linspace(0, 350, 36, dtype=np.float64), values_db, "pattern"))


def _from_msi(name: str, content: bytes) -> Pattern:
    sections: dict[str, list[list[float]]] = {}
    declared: dict[str, str] = {}
    rows = None
    for where, words in _lines(name, content):
        keyword = words[0].upper()
        if keyword in ("HORIZONTAL", "VERTICAL"):
            rows = sections[keyword] = []
            declared[keyword] = words[1] if len(words) > 1 else ""
        elif rows is not None and not keyword[0].isalpha():
            rows.append(_pair(words, where))
    if "HORIZONTAL" not in sections:
        raise InputError(
            f"pattern file {name} has no HORIZONTAL section. Give an MSI Planet or Radio Mobile file, or a "
            "SPLAT! file whose name ends in .az or .el."
        )
    for keyword, rows in sections.items():
        if not rows or (declared[keyword].isdigit() and int(declared[keyword]) != len(rows)):
            raise InputError(
                f"pattern file {name} has {len(rows)} rows under '{keyword} {declared[keyword]}'. "
                "Is the file cut short?"
            )

    angle_deg, attenuation_db = np.array(sections["HORIZONTAL"]).T
    horizontal, vertical = _cut(angle_deg % 360, attenuation_db, f"pattern file {name}"), FLAT
    if "VERTICAL" in sections:
        angle_deg, attenuation_db = np.array(sections["VERTICAL"]).T
        vertical = _cut((angle_deg + 180) % 360 - 180, attenuation_db, f"pattern file {name}")
    return Pattern(horizontal, vertical, files=((name, content),))


def _from_radio_mobile(name: str, content: bytes) -> Pattern:
    """Gains in dB at each degree: 360 clockwise, then any vertical ones from the zenith down the front."""
    lines = _lines(name, content)
    if len(lines) not in (360, 540, 541, 720):
        raise InputError(
            f"pattern file {name} has {len(lines)} lines of one value; a Radio Mobile pattern has 360, 540, "
            "541 or 720. Is the file cut short?"
        )
    gain_db = np.array([_numbers([words[0].replace(",", ".")], where)[0] for where, words in lines])
    if gain_db.max() > ROUNDING_DB:
        raise InputError(
            f"{lines[gain_db.argmax()][0]}: {gain_db.max():g} is above 0; a Radio Mobile pattern has gains "
            "in dB relative to its maximum."
        )
    around_db, down_db = -gain_db[:360], -gain_db[360:541]
    vertical = FLAT
    if len(down_db):
        vertical = _cut(np.arange(-90, len(down_db) - 90, dtype=np.float64), down_db, name)
        # Both cuts of a tilted beam hold its loss at the horizon, which their sum must count once.
        around_db = around_db - min(around_db.min(), down_db[90])
    return Pattern(_cut(np.arange(360.0), around_db, name), vertical, files=((name, content),))


def _from_splat(azimuth: tuple[str, bytes | None], elevation: tuple[str, bytes | None]) -> Pattern:
    horizontal = vertical = FLAT
    lean = [0.0, 0.0]
    if azimuth[1] is not None:
        heading, angle_deg, attenuation_db = _splat_table(azimuth[0], azimuth[1], heading_size=1)
        horizontal = _cut((angle_deg + heading[0]) % 360, attenuation_db, f"pattern file {azimuth[0]}")
    if elevation[1] is not None:
        lean, angle_deg, attenuation_db = _splat_table(elevation[0], elevation[1], heading_size=2)
        vertical = _cut(angle_deg, attenuation_db, f"pattern file {elevation[0]}")
    files = tuple((name, content) for name, content in (azimuth, elevation) if content is not None)
    return Pattern(horizontal, vertical, lean[0], lean[1], files)


def _splat_table(name: str, content: bytes, heading_size: int) -> tuple[list[float], Floats, Floats]:
    lines = _lines(name, content)
    if len(lines) < 2 or len(lines[0][1]) != heading_size:
        heading = "the rotation" if heading_size == 1 else "the tilt and its direction"
        raise InputError(
            f"pattern file {name} must have {heading} on its first line, then lines of angle and "
            "relative field."
        )
    angle_deg, field = np.array([_pair(words, where) for where, words in lines[1:]]).T
    wrong = (field < 0) | (field > 10 ** (ROUNDING_DB / 20))
    if wrong.any():
        raise InputError(
            f"pattern file {name} has {field[wrong][0]:g} at {angle_deg[wrong][0]:g}°; SPLAT! patterns "
            "are relative fields from 0 to 1, not decibels."
        )
    return _numbers(lines[0][1], lines[0][0]), angle_deg, field_to_attenuation_db(field)


def _lines(name: str, content: bytes) -> list[tuple[str, list[str]]]:
    """The place and the words of each line that holds more than a comment."""
    lines = content.decode("utf-8-sig", errors="replace").splitlines()
    split = (line.partition(";")[0].split() for line in lines)
    return [(f"pattern file {name}, line {row}", words) for row, words in enumerate(split, 1) if words]


def _pair(words: list[str], where: str) -> list[float]:
    if len(words) != 2:
        raise InputError(f"{where}: {' '.join(words)[:40]!r} is not an angle and a value.")
    return _numbers([word.replace(",", ".") for word in words], where)


def _numbers(words: list[str], where: str) -> list[float]:
    for word in words:
        if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", word):
            raise InputError(f"{where}: {word[:40]!r} is not a number.")
    return [float(word) for word in words]


def _cut(angle_deg: Floats, attenuation_db: Floats, where: str) -> Cut:
    if attenuation_db.min() < -ROUNDING_DB:
        lowest = attenuation_db.argmin()
        raise InputError(
            f"{where} has {attenuation_db[lowest]:g} dB at {angle_deg[lowest]:g}°; give attenuations "
            "below the maximum ERP, which are 0 or more."
        )
    angle_deg, first = np.unique(angle_deg, return_index=True)
    return Cut(angle_deg, np.maximum(attenuation_db[first], 0))

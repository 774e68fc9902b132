"""What the user says about a population file, and whether its values are counts or densities."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from dvbplan.errors import InputError, option
from dvbplan.io.findings import Findings, quoted
from dvbplan.io.formats.tabular.numbers import parse_number

UNIT_AREA_M2 = {"people": None, "per-km2": 1e6, "per-ha": 1e4}
# From the point that a table gives to the centre of its cell, in sides east and north.
ANCHOR_SHIFTS = {"centre": (0.0, 0.0), "south-west": (0.5, 0.5), "north-west": (0.5, -0.5)}

_PER = r"(per|pro|par|/)[\W_]*"
# WorldPop names its densities per km² like xxx_pd_2020_1km.tif.
_UNIT_HINTS = {
    "per-km2": rf"{_PER}(sq(uare)?[\W_]*)?k(m|ilomet)|km[\W_]*-2|^[a-z]{{3}}_pd_\d{{4}}_1km",
    "per-ha": rf"{_PER}(ha|hectare)(?![a-z])|(?<![a-z])pph(?![a-z])",
}
_DENSITY_HINT = r"densi|(?<![a-z])(pop)?dens?(?![a-z])|dichte|dichtheid|hustota|(?<![a-z])pd(?![a-z])"


@dataclass(frozen=True)
class PopulationOptions:
    """The arguments of `init_region` that are about the population."""

    layer: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # population, weight, and those of positions
    unit: str | None = None
    nodata: tuple[str, ...] = ()
    anchor: str | None = None
    inhabited_only: bool = False

    def __post_init__(self) -> None:
        for name, value, choices in (
            ("unit", self.unit, UNIT_AREA_M2),
            ("anchor", self.anchor, ANCHOR_SHIFTS),
        ):
            if value is not None and value not in choices:
                raise InputError(
                    f"{option(f'population_{name}')} is {quoted(value)}. Give one of {', '.join(choices)}."
                )

    @property
    def nodata_numbers(self) -> list[float]:
        numbers = []
        for code in self.nodata:
            try:
                numbers.append(parse_number(code, "."))
            except ValueError:  # a code such as ":", which only a table can hold
                continue
        return numbers


def density_area_m2(unit: str | None, labels: list[str], file_name: str, findings: Findings) -> float | None:
    """The area to which a density refers, or None if the values are numbers of people.

    Parameters
    ----------
    unit : str or None
        As the user states it.
    labels : list of str
        What the file calls its values: a column's header, or a raster's name, unit and description.
    file_name : str
    findings : Findings
        Gets a warning if the labels settle it.

    Raises
    ------
    InputError
        If the labels speak of a density and name no unit. Some publishers call their counts that.
    """
    if unit is not None:
        return UNIT_AREA_M2[unit]
    for name, hint in _UNIT_HINTS.items():
        if text := next((text for text in labels if re.search(hint, text, re.IGNORECASE)), None):
            findings.warn(
                file_name,
                f"going by {quoted(text)}, its values are read as people {name.replace('-', ' ')}, and "
                f"multiplied by their areas. {option('population_unit')} states another unit.",
            )
            return UNIT_AREA_M2[name]
    if text := next((text for text in labels if re.search(_DENSITY_HINT, text, re.IGNORECASE)), None):
        raise InputError(
            f"{file_name}: going by {quoted(text)}, its values may be densities. Give "
            f"{option('population_unit', 'per-km2')} if they are people per km², "
            f"{option('population_unit', 'per-ha')} if per hectare, or "
            f"{option('population_unit', 'people')} if they are numbers of people."
        )
    return None

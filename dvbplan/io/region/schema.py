"""The layers and columns of a region file, declared once. Checks and the reference page come from here."""

import math
from dataclasses import dataclass

from dvbplan.io import limits


@dataclass(frozen=True)
class Column:
    """A column of text, or of numbers if it has a `span`."""

    name: str
    meaning: str
    if_absent: str = "required"
    span: tuple[float, float] | None = None
    unit: str = ""
    choices: tuple[str, ...] = ()

    @property
    def required(self) -> bool:
        return self.if_absent == "required"

    @property
    def allowed(self) -> str:
        if self.span is None:
            return " or ".join(self.choices) or "text"
        low, high = self.span
        span = f"{low:,g} or more" if math.isinf(high) else f"{low:,g} to {high:,g}"
        return f"{span} {self.unit}".strip()


@dataclass(frozen=True)
class Layer:
    name: str
    columns: tuple[Column, ...]
    limit: limits.Limit

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


LOWEST_ANTENNA_M = 1.0  # of the range of ITU-R P.1812

ERP_DBW = (-100.0, 90.0)
DELAY_US = (-100_000.0, 100_000.0)
_FREQUENCY_MHZ = (30.0, 6000.0)
_NOT_NEGATIVE = (0.0, math.inf)

TRANSMITTERS = Layer(
    "transmitters",
    (
        Column("id", "Unique name"),
        Column("name", "Name shown to people", "the id"),
        Column("erp_max_dbw", "Highest ERP allowed", span=ERP_DBW, unit="dBW"),
        Column(
            "erp_min_dbw",
            "Lowest ERP allowed. Set it to the maximum to fix the power",
            "may be switched off",
            ERP_DBW,
            "dBW",
        ),
        Column(
            "erp_dbw",
            "Today's ERP, against which plans are compared",
            "no column: the maximum. Empty cell: off today",
            ERP_DBW,
            "dBW",
        ),
        Column("channel", "TV channel number, or DAB block such as 12B", "`frequency_mhz` is needed"),
        Column("frequency_mhz", "Centre frequency", "that of `channel`", _FREQUENCY_MHZ, "MHz"),
        Column(
            "sfn",
            "Transmitters that share this value and a frequency are synchronised",
            "no column: own and neighbour transmitters on a frequency form one SFN. Empty cell: not in "
            "an SFN",
        ),
        Column(
            "multiplex",
            "The [multiplex](multiplexes.md) that it carries. Those of another only interfere. Format 2 only",
            "all carry the same",
        ),
        Column(
            "site",
            "Transmitters that share this value, within 1 km, are on one mast",
            "those at one position",
        ),
        Column(
            "role",
            "Only own transmitters are planned. A neighbour serves and interferes; a foreign one only "
            "interferes",
            "own",
            choices=("own", "neighbour", "foreign"),
        ),
        Column(
            "parent",
            "The id of the transmitter that feeds this relay, which goes off the air with it. Format 2 only",
            "none",
        ),
        Column("channels", "The channels that a plan may give it, such as 21-28,33", "all that are on offer"),
        Column("delay_us", "Static delay", "0", DELAY_US, "µs"),
        Column(
            "delay_min_us",
            "Lowest delay that a plan may choose",
            "one guard interval from `delay_us`",
            DELAY_US,
            "µs",
        ),
        Column(
            "delay_max_us",
            "Highest delay that a plan may choose",
            "one guard interval from `delay_us`",
            DELAY_US,
            "µs",
        ),
        Column("polarisation", "Horizontal or vertical", "H", choices=("H", "V")),
        Column("height_m", "Antenna height above the ground", "cannot be predicted", (0.0, 3000.0), "m"),
        Column("ground_m", "Ground height above the sea", "from the terrain", (-500.0, 9000.0), "m"),
        Column(
            "pattern",
            "Antenna pattern for prediction: 36 attenuations in dB, clockwise from true north, or a file",
            "omnidirectional",
        ),
        Column("bearing_deg", "Turns the pattern clockwise", "0", (-360.0, 360.0), "degrees"),
        Column("tilt_deg", "Tilts the beam downwards", "0", (-90.0, 90.0), "degrees"),
        Column("grid", "Field for 50 % of time: a raster file or table", "the field that `predict` stored"),
        Column("interference_grid", "Field for 1 % of time", "`grid`, with a warning"),
        Column("grid_erp_dbw", "The ERP for which the grids were computed", "30", ERP_DBW, "dBW"),
        Column("cost_per_site", "Cost of having the transmitter on air", "0", _NOT_NEGATIVE),
        Column("cost_per_kw", "Cost of each kW of ERP", "0", _NOT_NEGATIVE),
    ),
    limits.TRANSMITTERS,
)

TEST_POINTS = Layer(
    "test_points",
    (
        Column("population", "People in the cell", span=_NOT_NEGATIVE),
        Column(
            "weight",
            "Worth of the cell to the optimiser, in place of its people",
            "no column: the population. Empty cell: an error",
            _NOT_NEGATIVE,
        ),
    ),
    limits.TEST_POINTS,
)

AREAS = Layer(
    "areas",
    (
        Column("name", "Name shown in tables and on the map"),
        Column("min_coverage_percent", "Coverage that a plan must give the area", "none", (0.0, 100.0), "%"),
    ),
    limits.AREAS,
)

PROTECTED_POINTS = Layer(
    "protected_points",
    (
        Column("name", "Name shown in messages"),
        Column(
            "max_field_dbuv_m",
            "Limit on the summed 1 % field of own transmitters",
            span=(-100.0, 200.0),
            unit="dB(µV/m)",
        ),
        Column("channel", "The channel or DAB block on which the limit holds", "every frequency, each apart"),
        Column("frequency_mhz", "The same as a frequency", "that of `channel`", _FREQUENCY_MHZ, "MHz"),
    ),
    limits.PROTECTED_POINTS,
)

OUTSIDE_POINTS = Layer(
    "outside_points",
    (
        Column("population", "People in all the cells that the point stands for", span=_NOT_NEGATIVE),
        Column(
            "weight",
            "Worth of those cells to the optimiser, in place of their people",
            "no column: the population. Empty cell: an error",
            _NOT_NEGATIVE,
        ),
        Column("cells", "How many cells the point stands for, in a thinned belt", "1", (1.0, math.inf)),
    ),
    limits.OUTSIDE_POINTS,
)

LAYERS = (TRANSMITTERS, TEST_POINTS, AREAS, PROTECTED_POINTS, OUTSIDE_POINTS)
SETTINGS = Layer(
    "settings",
    (Column("key", "The setting"), Column("value", "Its value", "its default")),
    limits.Limit(1000, "settings"),
)

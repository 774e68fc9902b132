"""The channels of a site list: how they are numbered, and which rows belong to another service."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Mask
from dvbplan.errors import InputError, option
from dvbplan.io import geometry
from dvbplan.io.findings import Findings, RowLabels
from dvbplan.io.formats.tabular.tables import Table
from dvbplan.io.importing.headers import words
from dvbplan.radio.channels import DAB_BLOCKS_MHZ, FM_BAND_MHZ, RASTERS, channel_to_mhz

DAB, TV, ANALOGUE = "DAB", "television", "FM or another analogue service"

_ON_BLOCK_MHZ = 0.05  # lists round a block's centre to a tenth at worst
_ON_CHANNEL_MHZ = 0.3  # allows for an offset
_BANDS_OF_TV_ALONE_MHZ = (300, 1000)
_SERVICE_HEADERS = {"service", "system", "standard", "technology", "type", "typ", "dienst", "servizio"}
_ANALOGUE_WORDS = re.compile(r"fm|ukw|analog\w*|atv|pal|secam|ntsc")
# West, south, east and north. Greenland and France's islands, which number as Europe does, lie outside.
_HOME_OF = {"america": (-170, 19, -60, 72), "australia": (112, -44, 154, -10)}


def _centres_mhz(frame: pd.DataFrame, raster: str) -> Floats:
    def centre_mhz(channel: object) -> float:
        try:
            return channel_to_mhz(str(channel), raster)
        except InputError:
            return np.nan  # reported when it is needed

    return np.array([centre_mhz(channel) for channel in frame.get("channel", [None] * len(frame))])


def _given_mhz(frame: pd.DataFrame) -> Floats:
    return np.array(frame.get("frequency_mhz", np.full(len(frame), np.nan)), float)


def _is_near(frequency_mhz: Floats, centres_mhz: dict[str, float], within_mhz: float) -> Mask:
    gaps_mhz = np.abs(frequency_mhz[:, None] - list(centres_mhz.values()))
    return np.asarray((gaps_mhz <= within_mhz).any(axis=1))


def choose_raster(frame: gpd.GeoDataFrame, findings: Findings) -> str:
    """The raster that the listed frequencies are on, else the one in use where the sites are."""
    given_mhz = _given_mhz(frame)
    uhf_mhz = given_mhz[given_mhz > _BANDS_OF_TV_ALONE_MHZ[0]]
    if len(uhf_mhz):
        fitting = (
            name
            for name, raster in RASTERS.items()
            if _is_near(uhf_mhz, raster.centres_mhz, _ON_CHANNEL_MHZ).all()
        )
        if name := next(fitting, None):
            return name
    numbers_alone = np.isnan(given_mhz) & ~_is_near(_centres_mhz(frame, "europe"), DAB_BLOCKS_MHZ, 0)
    x, y = shapely.get_coordinates(frame.geometry.to_numpy()).T
    lon, lat = geometry.transform(frame.crs, geometry.WGS84, x, y)
    for name, bounds in _HOME_OF.items():
        if numbers_alone.any() and shapely.contains_xy(shapely.box(*bounds), lon, lat).sum() > len(lon) / 2:
            findings.warn(
                "",
                f"going by where the sites are, channels are read on the {RASTERS[name].title} raster. "
                f"{option('channel_raster')} chooses another.",
            )
            return name
    return "europe"


def apply_raster(frame: pd.DataFrame, raster: str, rows: RowLabels, findings: Findings) -> None:
    """Replace channel numbers by frequencies, unless they are European, which a region knows."""
    if raster == "europe" or "channel" not in frame:
        return
    given_mhz, centres_mhz = _given_mhz(frame), _centres_mhz(frame, raster)
    faults = []
    for row in np.flatnonzero(np.isnan(given_mhz) & frame["channel"].notna()).tolist():
        try:
            channel_to_mhz(frame["channel"].iloc[row], raster)
        except InputError as error:
            faults.append((row, str(error)))
    findings.at_rows(rows, faults)
    frame["frequency_mhz"] = np.where(np.isnan(given_mhz), centres_mhz, given_mhz)
    del frame["channel"]


def channels_misfit(frame: pd.DataFrame, raster: str) -> bool:
    """Whether every row has a frequency, and most channel numbers stand for another on this raster."""
    given_mhz = _given_mhz(frame)
    gaps_mhz = np.abs(_centres_mhz(frame, raster) - given_mhz)
    is_mostly_off = (gaps_mhz > _ON_CHANNEL_MHZ).sum() > np.isfinite(gaps_mhz).sum() / 2
    return bool(is_mostly_off and np.isfinite(given_mhz).all())


def services_of(frame: pd.DataFrame, table: Table, raster: str) -> NDArray[np.str_]:
    """Each row's service, by its frequency and by any column of services; "" where neither tells."""
    given_mhz = _given_mhz(frame)
    mhz = np.where(np.isnan(given_mhz), _centres_mhz(frame, raster), given_mhz)
    is_analogue = (mhz >= FM_BAND_MHZ[0]) & (mhz <= FM_BAND_MHZ[1])
    for index, header in enumerate(table.headers):
        if 0 < len(found := set(words(header))) == len(found & _SERVICE_HEADERS):
            cells = (words(text or "") for text in table.texts(index))
            is_analogue |= [any(map(_ANALOGUE_WORDS.fullmatch, cell)) for cell in cells]
    is_tv = (mhz > _BANDS_OF_TV_ALONE_MHZ[0]) & (mhz < _BANDS_OF_TV_ALONE_MHZ[1])
    is_tv |= _is_near(mhz, RASTERS[raster].centres_mhz, _ON_CHANNEL_MHZ)
    is_dab = _is_near(mhz, DAB_BLOCKS_MHZ, _ON_BLOCK_MHZ)
    return np.select([is_analogue, is_dab, is_tv], [ANALOGUE, DAB, TV], "")


def planned_service(services: NDArray[np.str_], system: str | None) -> str:
    """DAB or TV: that of the setting `system` if it is given and any row has it, else that of most rows."""
    if system and (stated := DAB if system == "dab" else TV) in services:
        return stated
    return DAB if (services == DAB).sum() > np.isin(services, [TV, ""]).sum() else TV

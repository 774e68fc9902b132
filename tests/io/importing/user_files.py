"""The files that a user brings to `init`, small and invented."""

import geopandas as gpd
import numpy as np
import pyogrio
import shapely
from rasterio.transform import from_origin

from dvbplan import init_region
from tests.regions import CRS, X0, Y0, place, write_grid

PEOPLE = np.arange(100.0).reshape(10, 10)  # on cells of 1 km, from the north-west
CORNER = from_origin(X0, Y0 + 10_000, 1000, 1000)


def write_sites(folder):
    """Site 01 is in the west, and 02 in the east."""
    lines = ["id,x,y,erp_kw,channel,height_m"]
    lines += ["{},{},{},1,30,50".format(ident, *place(x_km, 5)) for ident, x_km in (("01", 2), ("02", 7))]
    (folder / "sites.csv").write_text("\n".join(lines))
    return folder / "sites.csv"


def write_areas(folder, name="areas.geojson"):
    boxes = shapely.box([X0, X0 + 5000], Y0, [X0 + 5000, X0 + 10_000], Y0 + 10_000)
    frame = gpd.GeoDataFrame({"CODE": ["1", "2"], "NAME": ["West", "East"]}, geometry=boxes, crs=CRS)
    frame.to_crs(4326).to_file(folder / name, driver="KML" if name.endswith(".kml") else None)
    return folder / name


def init(folder, **options):
    """Build region.gpkg in `folder`, from the files above unless `options` name others."""
    if "transmitters" not in options:
        options["transmitters"] = write_sites(folder)
    if "population" not in options:
        options["population"] = write_grid(folder / "people.tif", PEOPLE, CORNER)
    return init_region(folder / "region.gpkg", **{"crs": CRS} | options)


def layer(report, name):
    return pyogrio.read_dataframe(report.path, layer=name)

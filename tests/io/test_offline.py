"""A region from someone else never makes dvbplan use the network. The only address here is the test's own."""

import subprocess
import sys
import zipfile

import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin

from dvbplan import check_region, read_region
from tests.regions import X0, Y0, write_grid, write_region

# In a process of its own, because GDAL may wait for an answer without letting other threads run.
SERVER = """
import http.server, sys
class Handler(http.server.BaseHTTPRequestHandler):
    def log_request(self, *_):
        with open(sys.argv[1], "a") as log:
            print(self.requestline, file=log)
server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
"""
ROW = from_origin(X0, Y0 + 1000, 1000, 1000)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "requests"
    command = [sys.executable, "-c", SERVER, log]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        yield f"http://127.0.0.1:{int(process.stdout.readline())}", log
        process.kill()


@pytest.fixture
def listener(server, monkeypatch):
    """The server's address, and a function that gives the requests that it has had."""
    url, log = server
    log.write_text("")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "127.0.0.1")
    return url, log.read_text


def vrt(source):
    return (
        '<VRTDataset rasterXSize="4" rasterYSize="1"><SRS>EPSG:32632</SRS>'
        f"<GeoTransform>{', '.join(map(str, ROW.to_gdal()))}</GeoTransform>"
        '<VRTRasterBand dataType="Float32" band="1"><SimpleSource>'
        f'<SourceFilename relativeToVRT="1">{source}</SourceFilename><SourceBand>1</SourceBand>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )


def region_naming(folder, **columns):
    write_grid(folder / "plain.tif", np.float32([[61, 62, 63, 64]]), ROW)
    return write_region(folder, transmitters=[{"x_km": 0, "y_km": 1, "grid": "plain.tif"} | columns])


def test_unguarded_gdal_would_be_heard(tmp_path, listener):
    url, requests = listener
    (tmp_path / "grid.vrt").write_text(vrt(f"/vsicurl/{url}/control.tif"))
    with pytest.raises(rasterio.RasterioIOError), rasterio.open(tmp_path / "grid.vrt") as raster:
        raster.read()
    assert "control.tif" in requests()


@pytest.mark.slow
@pytest.mark.parametrize("column", ["grid", "interference_grid", "pattern"])
@pytest.mark.parametrize("name", ["{}/a.tif", "/vsicurl/{}/b.tif", "/vsizip//vsicurl/{}/c.zip/c.tif"])
def test_an_address_is_refused(tmp_path, listener, column, name):
    url, requests = listener
    (error,) = check_region(region_naming(tmp_path, **{column: name.format(url)})).errors
    assert "does not use the network" in error
    assert not requests()


@pytest.mark.parametrize("form", ["vrt", "nested", "misnamed", "zipped", "service", "overview"])
def test_a_file_that_names_an_address_is_refused(tmp_path, listener, form):
    url, requests = listener
    remote = vrt(f"/vsicurl/{url}/{form}.tif")
    (tmp_path / "remote.vrt").write_text(remote)
    name = {"vrt": "remote.vrt", "zipped": "grid.zip", "overview": "plain.tif"}.get(form, "grid.tif")
    if form == "zipped":
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("grid.tif", remote)
    elif form == "service":
        (tmp_path / name).write_text(f"<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>")
    elif form == "overview":
        (tmp_path / "plain.tif.ovr").write_text(remote)
    else:
        (tmp_path / "grid.tif").write_text(vrt("remote.vrt") if form == "nested" else remote)
    (error,) = check_region(region_naming(tmp_path, grid=name)).errors
    assert f"grid '{name}'" in error
    assert not requests()


def test_a_vrt_of_local_files_is_read(tmp_path):
    (tmp_path / "inner.vrt").write_text(vrt("plain.tif"))
    (tmp_path / "outer.vrt").write_text(vrt("inner.vrt"))
    region = read_region(region_naming(tmp_path, grid="outer.vrt"))
    assert region.fields[0].median.dbuv_m().tolist() == [61, 62, 63, 64]
    assert tmp_path / "plain.tif" in region.input_files

"""Site lists that are easy to read wrongly. All are invented."""

import gzip
import io
import json
import random
import zipfile

import numpy as np
import pytest
import xlsxwriter

from dvbplan import InputError
from dvbplan.io.findings import Findings
from dvbplan.io.formats.patterns import load_pattern
from dvbplan.io.formats.tabular.tables import read_table
from dvbplan.io.importing.sites.site_list import read_site_list
from tests.io.site_lists import read_sites, saved

HEAD = "lon,lat,channel"
# The parts of a header, a value, and what that is in the region's unit. None must be refused.
QUANTITIES = [
    ("ERP|dB|W", 33, "erp_dbw", 33),
    ("ERP|dB|k|W", 3, "erp_dbw", 33),
    ("ERP|dB|re|1|k|W", 3, "erp_dbw", 33),
    ("ERP|dB|m|W", 63, "erp_dbw", 33),
    ("ERP|d|B|m", 63, "erp_dbw", 33),
    ("Max|ERP|k|W", 10, "erp_dbw", 40),
    ("ERP|kilo|watts", 10, "erp_dbw", 40),
    ("ERP|W", 100, "erp_dbw", 20),
    ("E|I|R|P|dB|W", 35.15, "erp_dbw", 33),
    ("ERP|m|W", 100, "erp_dbw", None),
    ("ERP|W|dB", 33, "erp_dbw", None),
    ("ERP|0.1|kW", 10, "erp_dbw", None),
    ("Antenna|height|f|t", 100, "height_m", 30.48),
    ("Antenna|height|k|m", 0.1, "height_m", None),
    ("Delay|m|s", 0.25, "delay_us", 250),
    ("Delay|µ|s", 25, "delay_us", 25),
]


def respelt(parts, rng):
    first, *others = (rng.choice([str, str.lower, str.upper, str.title])(part) for part in parts.split("|"))
    header = first + "".join(
        rng.choice(["", " ", " ", "_", "-", ".", "/", " (", "  "]) + part for part in others
    )
    return header + ")" * header.count("(")


@pytest.mark.slow
@pytest.mark.parametrize(("parts", "value", "column", "right"), QUANTITIES)
def test_a_respelt_header_gives_the_right_value_or_a_refusal(tmp_path, parts, value, column, right):
    rng, read = random.Random(parts), 0
    for header in sorted({respelt(parts, rng) for _ in range(25)}):
        path = saved(tmp_path, f"lon;lat;channel;{header}\n9;45;30;{value}")
        try:
            sites, warnings = read_sites(path, fill={} if column == "erp_dbw" else {"erp_w": 1})
        except InputError:
            continue
        found = getattr(sites, column)[0]
        if column != "erp_dbw" and not found > 0:  # the column was not recognised
            assert "is not used" in warnings or right is None, header
        else:
            assert found == pytest.approx(right), header
            read += 1
    assert read >= 5 or right is None


@pytest.mark.parametrize("cell", ["33 dB W", "3 dB(kW)", "33dBW", "1.9953 k W", "1.9953E3 W"])
def test_a_unit_in_a_cell_is_read_whole(tmp_path, cell):
    sites, _ = read_sites(saved(tmp_path, f"{HEAD},ERP\n9,45,30,{cell}"))
    assert sites.erp_dbw[0] == pytest.approx(33, abs=0.001)


def test_a_cell_that_overrules_the_unit_of_its_header_is_queried(tmp_path):
    sites, warnings = read_sites(saved(tmp_path, f"{HEAD},ERP (kW)\n9,45,30,100 W"))
    assert sites.erp_dbw[0] == 20 and "'100 W' has a unit of its own" in warnings


def test_json_with_a_comment_is_not_taken_for_a_table(tmp_path):
    with pytest.raises(InputError, match="line 1: this is not valid JSON"):
        read_sites(saved(tmp_path, '// sites\n[{"lat": 45}]', "sites.json"))


def test_a_name_that_overrules_the_unit_of_its_header_is_queried(tmp_path):
    assert (
        "header says kW" in read_sites(saved(tmp_path, f"{HEAD},ERP (kW)\n9,45,30,2"), {"erp_dbw": "#4"})[1]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "bearings",
    [range(0, 360, 10), range(0, 360, 5), range(0, 360, 30), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]],
)
@pytest.mark.parametrize("columns", [{}, {"erp_dbw": "#4"}, {"pattern_dbw": "#4"}])
def test_the_erp_is_the_highest_over_the_bearings(tmp_path, bearings, columns):
    erp_dbw = 30 - np.abs(np.linspace(-18, 18, len(bearings), endpoint=False))
    headers = ",".join(f"ERP {bearing} (dBW)" for bearing in bearings)
    path = saved(tmp_path, f"{HEAD},{headers}\n9,45,30,{','.join(map(str, erp_dbw))}")
    sites, _ = read_sites(path, columns)
    assert sites.erp_dbw[0] == 30
    assert load_pattern(sites.pattern[0], path).horizontal_db(np.array([0, 90, 180])).tolist() == [18, 9, 0]


def test_a_power_that_is_split_by_polarisation(tmp_path):
    path = saved(tmp_path, f"{HEAD},ERP H (dBW),ERP V (dBW)\n9,45,30,30,\n9,46,30,,20\n9,47,30,10,25")
    sites, warnings = read_sites(path)
    assert (sites.erp_dbw.tolist(), sites.is_vertical.tolist()) == ([30, 20, 25], [False, True, True])
    assert "row 4: it has an ERP in both" in warnings


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        (
            "Zem. délka stupně,Zem. délka minuty,Zem. šířka stupně,Zem. šířka minuty,Délka,Šířka",
            "9,15,45,30,9.25,45.5",
        ),
        ("LatD,LonD,LatM,LonM,LatS,LonS", "45,9,29,14,60,60"),
        ('lat,\',"""",lon,\',s', "45,30,0,9,15,0"),
        ("lat,lon", "+453000,+0091500"),
        ("lat (N),lon (E)", "453000,91500"),
    ],
)
def test_minutes_are_never_lost(tmp_path, headers, cells):
    sites, _ = read_sites(saved(tmp_path, f"channel,erp_w,{headers}\n30,1,{cells}"))
    assert (sites.lon[0], sites.lat[0]) == pytest.approx((9.25, 45.5))


def test_packed_angles_in_the_west(tmp_path):
    path = saved(tmp_path, "lat,lon,frequency_mhz,erp_w\n403000,1001500,539,1")
    assert read_sites(path, {"lat_north": "lat", "lon_west": "lon"})[0].lon[0] == -100.25


def test_heights(tmp_path):
    path = saved(tmp_path, f"{HEAD},erp_w,Height (m),Mean antenna height (m)\n9,45,30,1,200,40")
    sites, warnings = read_sites(path)
    assert sites.height_m[0] == 40 and "'Height (m)' is not used. If it is the ground's" in warnings
    with pytest.raises(InputError, match="high for a mast"):
        read_sites(saved(tmp_path, f"{HEAD},erp_w,Height (m)\n9,45,30,1,900"))


def test_a_column_that_looks_like_one_of_ours_is_named(tmp_path):
    warnings = read_sites(saved(tmp_path, f"{HEAD},erp_w,Ebene,SFN area code no\n9,45,30,1,V,A"))[1]
    assert '"polarisation": "Ebene"' in warnings and '"sfn": "SFN area code no"' in warnings


def test_rows_of_another_service_are_left_out(tmp_path):
    rows = "".join(f"9,45,{mhz},1\n" for mhz in (197.648, 197.648, 570, 101.3))
    path = saved(tmp_path, f"lon,lat,MHz,erp_w\n{rows}")
    sites, warnings = read_sites(path)
    assert sites.id == ("T1", "T2") and "list of DAB: row 4" in warnings and "service: row 5" in warnings
    assert read_sites(path, system="dvb-t2")[0].id == ("T3",)


@pytest.mark.parametrize(
    ("place", "channel", "mhz"), [("-100,40", 14, 473), ("-100,40", 7, 177), ("145,-37", 28, 529.5)]
)
def test_channels_are_numbered_as_where_the_sites_are(tmp_path, place, channel, mhz):
    sites, warnings = read_sites(saved(tmp_path, f"{HEAD},erp_w\n{place},{channel},1"))
    assert sites.frequency_mhz[0] == mhz and "going by where the sites are" in warnings


def test_spellings_of_one_sfn(tmp_path):
    rows = "".join(f"9,45,30,1,{name}\n" for name in ("North-1", "NORTH 1", "north1", "1.1", "11"))
    sites, warnings = read_sites(saved(tmp_path, f"{HEAD},erp_w,sfn\n{rows}"))
    assert sites.sfn.tolist() == [0, 0, 0, 1, 2] and "taken as one sfn" in warnings


def test_parents_and_sites_are_carried(tmp_path):
    rows = ["01,High Hill,", "02,Dale,high-hill", "03,Cove,2", "04,Moor,Nowhere"]
    path = saved(
        tmp_path, f"id,Site,Parent station,{HEAD},erp_w\n" + "".join(f"{r},9,45,30,1\n" for r in rows)
    )
    findings = Findings()
    options = {"fill": {}, "where": [], "sheet": None, "crs": None, "encoding": None, "headroom_db": 0}
    frame = read_site_list(path, stated={}, findings=findings, **options).frame
    assert frame.parent.tolist() == [None, "01", "02", None] and "'Nowhere'" in findings.warnings[-1]
    assert frame.site.tolist() == frame.name.tolist() == ["High Hill", "Dale", "Cove", "Moor"]


def test_codes_of_registers(tmp_path):
    path = saved(tmp_path, f"{HEAD},erp_w,Polarity,Antenna Pattern\n9,45,30,1,D,OD\n9,46,30,1,V,DA")
    sites, warnings = read_sites(path)
    assert sites.pattern == (None, None) and sites.is_vertical.tolist() == [False, True]
    assert "row 2: polarisation 'D'" in warnings and "row 3: its pattern 'DA'" in warnings


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_a_stray_byte(tmp_path, mark):
    (tmp_path / "a.csv").write_bytes(mark + f"name,{HEAD},erp_w,note\nČeřov,9,45,30,1,90".encode() + b"\xb0")
    sites, warnings = read_sites(tmp_path / "a.csv")
    assert sites.name == ("Čeřov",) and "'90°'" in warnings


PLACE, LICENCES = {"Lat": 45, "Long": 9}, [{"Channel": 30, "ERP": "1 kW"}, {"Channel": 40, "ERP": "10 W"}]
RECORDS = [PLACE | licence for licence in LICENCES]
JSON = {
    "flat": json.dumps(RECORDS, indent=1),
    "wrapped": json.dumps({"count": 2, "data": {"sites": RECORDS}}),
    "nested": json.dumps([{"location": PLACE, "licences": LICENCES}]),
    "keyed": json.dumps(dict(zip("AB", RECORDS, strict=True))),
    "lines": "\n".join(map(json.dumps, RECORDS)),
}


@pytest.mark.parametrize("shape", JSON)
def test_plain_json(tmp_path, shape):
    sites, _ = read_sites(saved(tmp_path, JSON[shape], "sites.json"))
    assert (sites.lat.tolist(), sites.erp_dbw.tolist()) == ([45, 45], [30, 10])


def test_the_folders_of_gzipped_kml(tmp_path):
    folders = "".join(
        f"<Folder><name>{name}</name><Placemark><name>{name}</name><ExtendedData><Data name='erp_kw'><value>"
        f"{kw}</value></Data></ExtendedData><Point><coordinates>9,45</coordinates></Point></Placemark></Folder>"
        for name, kw in (("Main", 10), ("Relays", 1), ("Old", 100))
    )
    path = tmp_path / "sites.kml.gz"
    kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    path.write_bytes(gzip.compress(kml.encode()))
    assert read_sites(path, fill={"channel": 30})[0].erp_dbw.tolist() == [40, 30, 50]
    assert read_sites(path, fill={"channel": 30}, sheet=["main", "relays"])[0].name == ("Main", "Relays")


def test_a_tilted_radio_mobile_pattern_loses_once_at_the_horizon(tmp_path):
    around = -3 - np.abs((np.arange(360) + 180) % 360 - 180) / 9
    down = -np.abs(np.arange(360) - 93.0)  # the beam is 3° below the horizon
    saved(tmp_path, "\n".join(map(str, [*around, *down])), "panel.ant")
    pattern, east = load_pattern("panel.ant", tmp_path / "region.gpkg"), np.array([90.0])
    losses_db = pattern.horizontal_db(east) + pattern.vertical_db(east, np.array([0.0, 3.0]))
    assert losses_db == pytest.approx([13, 10])


def test_zeros_that_are_only_a_number_format(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["id", "erp"])
        sheet.write(1, 0, 7, workbook.add_format({"num_format": "000"}))
        sheet.write(1, 1, 7, workbook.add_format({"num_format": "0.00"}))
    assert read_table(tmp_path / "a.xlsx").cells == [["007", 7]]


def test_merged_cells_and_zeros_in_ods(tmp_path):
    def text(value, extra=""):
        opening = f'<table:table-cell office:value-type="string" {extra}>'
        return f"{opening}<text:p>{value}</text:p></table:table-cell>"

    seven = (
        '<table:table-cell office:value-type="float" office:value="7"><text:p>007</text:p></table:table-cell>'
    )
    rows = [
        text("id") + text("pol"),
        seven + text("V", 'table:number-rows-spanned="2"'),
        text("b") + "<table:covered-table-cell/>",
        text("c"),
    ]
    body = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    body += "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="Sites">{body}</table:table>'
        archive.writestr("content.xml", f"<office:spreadsheet>{table}</office:spreadsheet>")
    (tmp_path / "a.ods").write_bytes(file.getvalue())
    assert read_table(tmp_path / "a.ods", expected=["id"]).cells == [["007", "V"], ["b", "V"], ["c", None]]

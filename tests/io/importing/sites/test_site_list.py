"""Site lists in the styles of various regulators. All are invented."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyproj import CRS, Transformer

from dvbplan import InputError
from dvbplan.io.formats.patterns import load_pattern
from dvbplan.io.formats.tabular.tables import read_table
from dvbplan.io.importing.sites.side_by_side import one_row_each
from dvbplan.io.importing.sources import Source
from tests.io.site_lists import read_sites, saved

# One site, Alpha: 10.5° E, 47.25° N, 2 kW, channel 30, vertical, 60 m high on ground at 800 m.
STYLES = {
    "german": """Senderstandort;Geogr. Länge;Geogr. Breite;Kanal;Strahlungsleistung [kW];Pol.;\
Antennenhöhe ü. Grund (m);Standorthöhe ü. NN (m)
Alpha;010E30 00;47N15 00;K30;2,0;v;60;800""",
    "french": """Nom du site;Longitude (DMS);Latitude (DMS);Fréquence (MHz);P.A.R. (W);Exploité par;\
Polarisation;Hauteur d'antenne (m);Altitude (m)
Alpha;10°30'00" E;47°15'00" N;546,166;2 000;X;Verticale;60;800""",
    "italian": """POSTAZIONE;LONGITUDINE;LATITUDINE;CANALE;ERP MAX (dBW);POLARIZZAZIONE;\
ALTEZZA ANTENNA (m);QUOTA s.l.m. (m)
Alpha;10E3000;47N1500;30;33,01;V;60;800""",
    "spanish": """Centro emisor|Longitud|Latitud|Canal|PRA (kW)|Polarización|Altura de antena (m)|Cota (m)
Alpha|10,5|47,25|30|2|Vertical|60|800""",
    "polish": """Nazwa stacji;Dł.geogr. (WGS84);Sz.geogr. (WGS84);Kanał;Częstotliwość [MHz];ERP[kW];\
Polaryzacja;Hant[m];Hter[m]
Alpha;10E30'00";47N15'00";30;546;2;V;60;800""",
    "czech": """Název vysílače;Zeměpisná délka;Zeměpisná šířka;Kmitočet [MHz];ERP [W];Polarizace;\
Výška antény [m];Nadmořská výška [m]
Alpha;10 30 0;47 15 0;546;2000;V;60;800""",
    "russian": """Название;Долгота;Широта;Канал;ЭИМ, кВт;Поляризация;Высота антенны, м;Altitude (m)
Alpha;10,5;47,25;30;2;V;60;800""",
    "units below": """Site,Long,Lat,Freq,EIRP,Pol,Antenna height,Ground
,deg,deg,kHz,dBm,,ft,[m]
Alpha,10.5,47.25,546000,65.16,V,196.85,800""",
    "units in cells": """Station,Lng,Lat,Frequency,E.R.P.,Pol,Height,Altitude
Alpha,10.5,47.25,546 MHz,2 kW,V,60 m,800m""",
    "split angles": """Site,Lat Deg,Lat Min,Lat Sec,N/S,Lon Deg,Lon Min,Lon Sec,E/W,Ch,ERP (dBk),Pol,\
AGL (m),Site elevation (m)
Alpha,47,15,0,N,10,30,0,E,30,3.01,V,60,800""",
    "short parts": """name,lat_d,lat_m,lat_s,lon_d,lon_m,lon_s,ch,erp_kw,pol,height_m,ground_m
Alpha,47,15,0,10,30,0,30,2,V,60,800""",
    "two rows": """Site,Coordinates,,ERP,Channel,Pol,Antenna,Ground
,Latitude,Longitude,kW,,,height (m),level (m)
Alpha,47.25,10.5,2,30,V,60,800""",
    "one cell": """Name,"Lat, Lon",Channel,ERPkW,Polarization,AntennaHeight_m,ground_m
Alpha,"47.25, 10.5",E30,2,V,60,800""",
    "hemispheres": """Name;Koordinaten;Kanal;ERP (kW);Pol;height_m;ground_m
Alpha;47°15'N 10°30'E;30;2;V;60;800""",
}
HEAD = "id,lon,lat,channel,"


@pytest.mark.slow
@pytest.mark.parametrize("style", STYLES)
def test_the_usual_headers_need_no_option(tmp_path, style):
    sites, _ = read_sites(saved(tmp_path, STYLES[style]))
    assert (sites.id, sites.name, sites.is_vertical[0]) == (("T1",), ("Alpha",), True)
    found = [sites.lon, sites.lat, sites.erp_dbw, sites.erp_max_dbw, sites.height_m, sites.ground_m]
    assert np.ravel(found) == pytest.approx([10.5, 47.25, 33.01, 33.01, 60, 800], abs=0.001)
    assert sites.frequency_mhz[0] == pytest.approx(546, abs=0.2)


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("erp_kw", 1),
        ("ERP_W", 1000),
        ("erp_dbw", 30),
        ("Erp (dBm)", 60),
        ("eirp_dbw", 32.15),
        ("EIRP kW", 1.6406),
    ],
)
def test_units_of_power_agree(tmp_path, header, value):
    sites, _ = read_sites(saved(tmp_path, f"{HEAD}{header}\na,9,45,30,{value}"))
    assert sites.erp_dbw[0] == pytest.approx(30, abs=1e-3)


@pytest.mark.parametrize(
    ("header", "remedy"),
    [
        ("power", '"erp_kw": "power".*"erp_w": "power"'),
        ("ERP", "no unit"),
        ("ERP (MW)", "no unit that dvbplan knows"),
        ("Power (W)", r"transmitter's output.*erp_w.*Power \(W\)"),
    ],
)
def test_a_unit_of_power_is_never_guessed(tmp_path, header, remedy):
    path = saved(tmp_path, f"{HEAD}{header}\na,9,45,30,100")
    with pytest.raises(InputError, match=f"ambiguous.*{remedy}"):
        read_sites(path)
    assert read_sites(path, {"erp_w": header})[0].erp_dbw[0] == 20


def test_a_delay_needs_its_unit_and_a_height_without_one_is_announced(tmp_path):
    path = saved(tmp_path, f"{HEAD}erp_w,Delay,Height\na,9,45,30,1,0.25,40")
    with pytest.raises(InputError, match="'Delay' has no unit"):
        read_sites(path)
    sites, warnings = read_sites(path, {"delay_ms": "Delay"})
    assert sites.delay_us[0] == 250
    assert "'Height' names no unit, and is read as metres" in warnings


def test_multiplexes_side_by_side_and_a_repeated_header(tmp_path):
    path = saved(
        tmp_path,
        "Site No,Grid,Grid,A Channel,A ERP (kW),B Channel,B ERP (kW),Height (m)\n"
        "01,500000,5000000,21,1,22,10,9\n02,510000,5000000,,,23,0.1,10\n03,520000,5000000,24,0,25,1,10\n",
    )
    with pytest.raises(InputError, match=r"positions"):
        read_sites(path)
    both, warnings = read_sites(path, {"x": "#2", "y": "#3"}, crs=CRS(32632))
    assert both.id == ("01-A", "01-B", "02-B", "03-B") and "with a power of 0: row 4" in warnings
    assert both.frequency_mhz.tolist() == [474, 482, 490, 506] and both.erp_dbw.tolist() == [30, 40, 20, 30]
    columns = {"channel": "a channel", "erp_kw": "A ERP (kW)"}
    with pytest.raises(InputError, match=r"'Grid' more than once. Write #2 or #3"):
        read_sites(path, columns | {"x": "Grid"})
    columns |= {"x": "#2", "y": "#3"}
    with pytest.raises(InputError, match=r"states no CRS.*`crs`"):
        read_sites(path, columns)
    sites, warnings = read_sites(path, columns, crs=CRS(32632))
    assert (sites.id, sites.lon[0], sites.frequency_mhz[0]) == (("01",), pytest.approx(9), 474)
    assert "with no power: row 3" in warnings and "with a power of 0: row 4" in warnings


@pytest.mark.parametrize(
    ("headers", "names"),
    [
        ("Channel MUX 1,Channel MUX 2", ["MUX 1", "MUX 2"]),
        ("r1_channel,r6_channel", ["r1", "r6"]),
        ("Old channel,New channel", None),
        ("Channel 2019,Channel 2020", None),
        ("Phase 1 channel,Phase 2 channel", None),
    ],
)
def test_only_names_of_multiplexes_are_read_side_by_side(tmp_path, headers, names):
    source = read_table(saved(tmp_path, f"lon,lat,erp_kw,{headers}\n9,45,1,21,22\n"))
    table, found = one_row_each(Source(source), {})
    assert found == (names or []) and len(table.table) == (2 if names else 1)


def test_a_position_given_by_number_does_not_make_a_row_of_data_the_header(tmp_path):
    path = saved(tmp_path, "Site,A,B,Channel,ERP (W)\nEast,2,3,30,1\n")
    assert read_sites(path, {"lon": "#2", "lat": "#3"})[0].name == ("East",)


@pytest.mark.parametrize("headers", ["X_UTM,Y_UTM", "Easting (m),Northing (m)", "Rechtswert,Hochwert", "E,N"])
def test_projected_coordinates(tmp_path, headers):
    x, y = Transformer.from_crs(4326, 32733, always_xy=True).transform(17.1, -22.6)
    sites, _ = read_sites(saved(tmp_path, f"{headers},channel,erp_w\n{x},{y},30,1"), crs=CRS(32733))
    assert (sites.lon[0], sites.lat[0]) == pytest.approx((17.1, -22.6))


def test_well_known_text_and_west_as_positive(tmp_path):
    sites, _ = read_sites(saved(tmp_path, "WKT,channel,erp_w\nPOINT (9 45),30,1"), crs=CRS(4326))
    assert (sites.lon[0], sites.lat[0]) == (9, 45)
    assert read_sites(saved(tmp_path, "Longitude (W),lat,channel,erp_w\n2.8,55,30,1"))[0].lon[0] == -2.8


@pytest.mark.parametrize("name", ["sites.geojson", "sites.shp", "sites.gpkg", "sites.fgb"])
def test_vector_files(tmp_path, name):
    columns = {"SITE_ID": ["007"], "ERP_KW": [10.0], "CHANNEL": [30]}
    gpd.GeoDataFrame(columns, geometry=[shapely.Point(9, 45)], crs=4326).to_crs(32632).to_file(
        tmp_path / name
    )
    sites, _ = read_sites(tmp_path / name)
    assert (sites.id, sites.erp_dbw[0], sites.lat[0]) == (("007",), 40, pytest.approx(45))


def test_filters_fills_and_headroom(tmp_path):
    rows = ["A,live,,1", "B,live,20,1", "C,live,30,1", "A,closed,40,1", "A,live,50,10"]
    path = saved(tmp_path, "lon,lat,Mux,State,height_m,erp_kw\n" + "\n".join(f"9,45,{row}" for row in rows))
    fill = {"channel": "30", "height_ft": "100"}
    sites, _ = read_sites(path, where=["mux=a", "Mux=B", "State!=closed"], fill=fill, headroom_db=3)
    assert sites.id == ("T1", "T2", "T5")
    assert sites.height_m.tolist() == [30.48, 20, 50]
    assert (sites.erp_dbw.tolist(), sites.erp_max_dbw.tolist()) == ([30, 30, 40], [33, 33, 43])
    with pytest.raises(InputError, match=r"has 'D' as Mux\. It has: A, B, C"):
        read_sites(path, where=["Mux=D"], fill=fill)


def test_a_dab_multiplex_is_an_sfn(tmp_path):
    path = saved(tmp_path, "Ensemble,Block,lon,lat,erp_w\nN,12B,9,45,1\nS,12B,9,44,1\nN,12B,8,45,1\n")
    sites, _ = read_sites(path)
    assert (sites.sfn.tolist(), sites.frequency_mhz[0]) == ([0, 1, 0], 225.648)


def test_channels_of_another_continent_are_not_silently_european(tmp_path):
    sites, warnings = read_sites(saved(tmp_path, "lon,lat,Channel,Freq (MHz),erp_w\n-74,40,30,569,1"))
    assert sites.frequency_mhz[0] == 569
    sites, warnings = read_sites(saved(tmp_path, "lon,lat,Channel,Freq (MHz),erp_w\n140,36,30,575.143,1"))
    assert sites.frequency_mhz[0] == 575.143 and "does not fit" in warnings
    assert "European raster" in read_sites(saved(tmp_path, "lon,lat,Channel,erp_w\n140,36,30,1"))[1]


def test_a_mixed_polarisation_is_announced(tmp_path):
    sites, warnings = read_sites(saved(tmp_path, f"{HEAD}erp_w,Pol\na,9,45,30,1,Mixed"))
    assert not sites.is_vertical[0] and "'Mixed' is neither H nor V" in warnings


def test_an_antenna_at_ground_level_is_raised_so_that_it_can_be_predicted(tmp_path):
    sites, warnings = read_sites(saved(tmp_path, f"{HEAD}erp_w,height_m\na,9,45,30,1,0"))
    assert sites.height_m[0] == 1 and "row 2 (a): height_m 0 is raised to 1 m" in warnings


def test_wordy_headers_do_not_make_the_space_the_separator(tmp_path):
    headers = "lon;lat;Canal;PAR (W);Nom du site par commune;Code du site par commune"
    assert read_sites(saved(tmp_path, f"{headers}\n9;45;30;1;Le Haut;1"))[0].lon[0] == 9
    assert read_sites(saved(tmp_path, "lon lat channel erp_w\n9,5 45 30 1"))[0].lon[0] == 9.5


def test_swapped_angles_are_read_by_their_hemispheres(tmp_path):
    sites, warnings = read_sites(saved(tmp_path, f"{HEAD}erp_w\na,9E,45N,30,1\nb,46N1200,001W3000,30,1"))
    assert (sites.lon.tolist(), sites.lat.tolist()) == ([9, -1.5], [45, 46.2])
    assert "swapped in row 3" in warnings


def test_a_list_without_a_header_does_not_lose_its_first_site(tmp_path):
    columns = {"lon": "#1", "lat": "#2", "erp_w": "#3", "channel": "#4"}
    with pytest.raises(InputError, match="has no header"):
        read_sites(saved(tmp_path, "9.1,45.2,1,30\n9.2,45.3,1,30"), columns)


def test_faults_name_the_rows_of_the_file(tmp_path):
    path = saved(tmp_path, f"Title\n\n{HEAD}erp_w\na,9,45,30,1\n\na,9,45,99,1\nb,,45,30,1\n")
    with pytest.raises(InputError) as error:
        read_sites(path)
    for fault in (
        "row 6 (a): duplicate id 'a', which row 4",
        "row 6 (a): channel '99'",
        "row 7 (b): its position",
    ):
        assert fault in str(error.value)


@pytest.mark.slow
@settings(
    derandomize=True, max_examples=25, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
@given(
    st.lists(st.integers(0, 400), min_size=36, max_size=36),
    st.sampled_from(["{}", "ANGLE_{:03}", "Az {}°", "ATT{}"]),
    st.sampled_from([0, 10]),
    st.sampled_from(["loss", "gain", "pattern_dbw", "pattern_field"]),
    st.sampled_from(".,"),
)
def test_a_pattern_in_36_columns_reads_back(tmp_path, tenths, header, first_deg, kind, mark):
    loss_db = (np.array(tenths) - min(tenths)) / 10
    cells = {
        "loss": loss_db,
        "gain": -loss_db,
        "pattern_dbw": 45 - loss_db,
        "pattern_field": 10 ** (-loss_db / 20),
    }
    bearings = range(first_deg, first_deg + 360, 10)
    headers = [header.format(bearing) for bearing in bearings]
    values = [f"{cells[kind][bearing // 10 % 36]:.7f}".replace(".", mark) for bearing in bearings]
    path = saved(tmp_path, f"lon;lat;channel;erp_w;{';'.join(headers)}\n9;45;30;1;{';'.join(values)}")
    sites, _ = read_sites(path, {kind: "#5"} if "_" in kind else {})
    pattern = load_pattern(sites.pattern[0], path)
    assert pattern.horizontal_db(np.arange(0, 360, 10)) == pytest.approx(loss_db, abs=0.002)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([30] * 35 + [33], "do not look like attenuations"),
        ([0] * 35 + [""], "1 of its 36 pattern cells are empty"),
    ],
)
def test_a_doubtful_pattern_is_refused(tmp_path, values, cause):
    header, cells = (",".join(map(str, row)) for row in (range(0, 360, 10), values))
    with pytest.raises(InputError, match=cause):
        read_sites(saved(tmp_path, f"{HEAD}erp_w,{header}\na,9,45,30,1,{cells}"))


BEAM_DB = np.minimum(np.minimum(np.arange(36), 36 - np.arange(36)) * 2.0, 30)
IN_BEAM = {
    "ERP {} (dBm)": 63 - BEAM_DB,
    "ERP {} (kW)": 2 * 10 ** (-BEAM_DB / 10),
    "Field {}": 10 ** (-BEAM_DB / 20),
}


def with_pattern(folder, header, values):
    headers = ",".join(header.format(10 * step) for step in range(36))
    return saved(folder, f"{HEAD}erp_kw,{headers}\nA,9,45,30,2,{','.join(map(str, values))}")


@pytest.mark.slow
@pytest.mark.parametrize("header", IN_BEAM)
def test_a_pattern_in_other_terms_becomes_attenuations(tmp_path, header):
    sites, _ = read_sites(with_pattern(tmp_path, header, IN_BEAM[header]))
    assert np.array(sites.pattern[0].split(), float) == pytest.approx(BEAM_DB, abs=0.001)


def test_relative_fields_do_not_pass_for_attenuations(tmp_path):
    fields = np.where(BEAM_DB == 30, 0, IN_BEAM["Field {}"])
    with pytest.raises(InputError, match="pattern_field"):
        read_sites(with_pattern(tmp_path, "{}", fields))
    with pytest.raises(InputError, match="as relative fields do"):
        load_pattern(" ".join(map(str, fields)), tmp_path / "region.gpkg")


def test_a_split_cell_is_noticed_where_the_last_column_may_be_empty(tmp_path):
    head = f"{HEAD}erp_kw,height_m,sfn\n"
    with pytest.raises(InputError, match="row 2: there are 8 cells under 7"):
        read_sites(saved(tmp_path, f"{head}A,9,45,30,2,5,60,\nB,9,46,30,2,60,"))
    assert read_sites(saved(tmp_path, f"{head}A,9,45,30,2,60,N,\nB,9,46,30,2,60,N"))[0].id == ("A", "B")


def test_a_merged_cell_counts_for_all_of_its_rows(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "sites.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(2, 1, f"{HEAD}erp_kw,pol".split(","))
        for row, name in enumerate("ABCD", 3):
            sheet.write_row(row, 1, [name, 9, 40 + row, 30, 2])
        sheet.merge_range(4, 6, 5, 6, "V")
    assert read_sites(tmp_path / "sites.xlsx")[0].is_vertical.tolist() == [False, True, True, False]


def test_sfn_0_is_queried(tmp_path):
    assert "SFN 0" in read_sites(saved(tmp_path, f"{HEAD}erp_kw,sfn\nA,9,45,30,2,0\nB,9,46,30,2,0"))[1]


@pytest.mark.parametrize(
    ("column", "cell", "fill"),
    [("channel", 30, {"frequency_mhz": 666}), ("frequency_mhz", 546, {"channel": 45})],
)
def test_a_filled_frequency_leaves_those_that_are_given(tmp_path, column, cell, fill):
    path = saved(tmp_path, f"id,lon,lat,{column},erp_kw\nA,9,45,{cell},2\nB,9,46,,2")
    assert read_sites(path, fill=fill)[0].frequency_mhz.tolist() == [546, 666]


def test_a_guessed_encoding_is_named_when_the_headers_fail(tmp_path):
    with pytest.raises(InputError, match="`encoding`"):
        read_sites(saved(tmp_path, STYLES["russian"], encoding="cp1251"))


@pytest.mark.parametrize(("header", "lat"), [("Latitude (S)", -45), ("Lat (d m s)", 45), ("Site's lat", 45)])
def test_a_header_may_say_that_south_is_positive(tmp_path, header, lat):
    path = saved(tmp_path, f"id,lon,{header},channel,erp_kw\nA,9,45,30,2")
    assert read_sites(path, {"lat": header})[0].lat.tolist() == [lat]

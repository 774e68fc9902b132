"""A site list and a table of powers, as people and their programs save them."""

import codecs
import csv
import gzip
import io
import re
import zipfile

import numpy as np
import pytest
import xlsxwriter

from dvbplan import InputError, read_region
from dvbplan.io.formats.powers import read_powers
from tests.io.site_lists import read_sites, saved
from tests.regions import write_region

IDS = ("007", "012", "B3")
NAMES = ("Monte Città", "Côte d'Azur", "Peña, Alta")
SITES = [
    ["id", "name", "lon", "lat", "erp_w", "channel", "delay_us"],
    ["007", NAMES[0], 9.0123, 45.1612, 1000, 30, 0],
    ["012", NAMES[1], -9.0312, 45.1701, 0.1, 30, 1250.5],
    ["B3", NAMES[2], 9.025, 45.155, 10000, 41, -12.125],
]
POWERS = [
    ["id", "name", "erp_dbw", "delay_us"],
    ["007", NAMES[0], 27.5, 0],
    ["012", NAMES[1], "", 1250.5],
    ["B3", NAMES[2], -3.125, -12.125],
]


def text(rows, separator=",", number=str, end="\n", **dialect):
    file = io.StringIO()
    cells = ([cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows)
    csv.writer(file, delimiter=separator, lineterminator=end, **dialect).writerows(cells)
    return file.getvalue()


def continental(number):
    return f"{number:,}".translate(str.maketrans(".,", ",."))


def xlsx(rows, last_cell_as_formula=None):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as workbook:
        workbook.add_worksheet("Read me").write(0, 0, "Licensed sites")
        sheet = workbook.add_worksheet("Data")
        sheet.write(0, 0, "As of March")
        for number, row in enumerate(rows, 2):
            sheet.write_row(number, 1, row)
        if last_cell_as_formula is not None:
            sheet.write_formula(number, len(row), "=1/0", None, last_cell_as_formula)
    return file.getvalue()


def ods(rows):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="Sites">{body}</table:table>'
        archive.writestr("content.xml", f"<office:spreadsheet>{table}</office:spreadsheet>")
    return file.getvalue()


VARIANTS = {
    "clean": text,
    "bom": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", end="\r\n").encode("utf-16"),
    "utf-16-be": lambda rows: codecs.BOM_UTF16_BE + text(rows).encode("utf-16-be"),
    "utf-16 unmarked": lambda rows: text(rows).encode("utf-16-le"),
    "cp1252": lambda rows: text(rows).encode("cp1252"),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "old mac": lambda rows: text(rows, end="\r"),
    "doubled returns": lambda rows: text(rows, end="\r\r\n"),
    "semicolons": lambda rows: text(rows, ";", continental),
    "quoted commas": lambda rows: text(rows, ",", continental),
    "thousands": lambda rows: text(rows, "|", "{:,}".format),
    "exponents": lambda rows: (
        text(rows, number="{:.6E}".format).replace("3.000000E+01", "30").replace("4.100000E+01", "41")
    ),
    "declared separator": lambda rows: "sep=;\n" + text(rows, ";"),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "title": lambda rows: "Sites, by name; March\n\n" + text(rows),
    "empty rows": lambda rows: text([[""] * 4, rows[0], [], *rows[1:], [" "] * 4, []]),
    "spaces": lambda rows: text([[f" {cell}\xa0" for cell in row] for row in rows], ";"),
    "capitals": lambda rows: text([[cell.upper().replace("_", " ") for cell in rows[0]], *rows[1:]]),
    "trailing separators": lambda rows: text([[*row, "", ""] for row in rows]),
    "header again": lambda rows: text([*rows[:2], rows[0], *rows[2:]]),
    "total": lambda rows: text([*rows, ["Total", "", *[1] * (len(rows[0]) - 2)]]),
    "code fence": lambda rows: f"```csv\n{text(rows)}```\n",
    "ids as formulas": lambda rows: text(rows).replace("007", '="007"'),
    "xlsx": xlsx,
    "ods": ods,
}
REFUSED = {
    "unquoted comma": (
        lambda rows: text(rows).replace('"', ""),
        r"row 4: there are \d cells under \d headers",
    ),
    "open quotation": (lambda rows: text(rows).replace("Monte", '"Monte'), "row 2: a quotation mark is not"),
    "nul": (lambda rows: text(rows).replace("Monte", "Monte\0"), "line 2: a NUL"),
    "word": (lambda rows: text(rows).replace("1250.5", "n.d."), "row 3.*delay_us 'n.d.' is not a number"),
    "both marks": (
        lambda rows: text(rows, ";").replace(";0\n", ";0,5\n"),
        r"row 4.*'-12.125' could be -12.125 or -12125",
    ),
    "spreadsheet error": (lambda rows: xlsx(rows, "#DIV/0!"), "'#DIV/0!' is not a number"),
    "formula never computed": (lambda rows: xlsx(rows, ""), "'=1/0' is not a number"),
    "header only": (lambda rows: text(rows[:1]), "no rows below its header"),
    "empty": (lambda rows: "", "is empty"),
    "half a workbook": (lambda rows: xlsx(rows)[:2000], "damaged archive"),
}


def written(folder, content):
    path = folder / "table"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    sites = {"id": IDS, "x_km": range(3), "y_km": [1] * 3, "erp_dbw": 20.0}
    return read_region(
        write_region(tmp_path_factory.mktemp("region"), transmitters=sites, fields=[[70] * 4] * 3)
    )


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_site_list_reads_the_same(tmp_path, variant):
    sites, _ = read_sites(written(tmp_path, VARIANTS[variant](SITES)))
    assert (sites.id, sites.name) == (IDS, NAMES)
    assert sites.lon.tolist() == [9.0123, -9.0312, 9.025]
    assert sites.erp_dbw.tolist() == [30, -10, 40]
    assert sites.frequency_mhz.tolist() == [546, 546, 634]
    assert sites.delay_us.tolist() == [0, 1250.5, -12.125]


@pytest.mark.parametrize("variant", VARIANTS)
def test_powers_read_the_same(tmp_path, region, variant):
    powers = read_powers(written(tmp_path, VARIANTS[variant](POWERS)), region, warn=print)
    assert powers.erp_dbw.tolist() == [27.5, -np.inf, -3.125]
    assert powers.delay_us.tolist() == [0, 1250.5, -12.125]


@pytest.mark.parametrize("variant", REFUSED)
def test_both_are_refused_with_the_cause(tmp_path, region, variant):
    make, cause = REFUSED[variant]
    with pytest.raises(InputError, match=cause):
        read_sites(written(tmp_path, make(SITES)))
    with pytest.raises(InputError, match=cause):
        read_powers(written(tmp_path, make(POWERS)), region)


def test_a_guessed_code_page_is_announced_and_can_be_named(tmp_path):
    path = saved(tmp_path, "name,lon,lat,erp_kw,channel\nŁeba,17.5,54.7,1,30\n", encoding="cp1250")
    assert re.search("Windows-1252.*£eba.*`encoding`", read_sites(path)[1])
    assert read_sites(path, encoding="cp1250")[0].name == ("Łeba",)


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("id,erp_dbw\n007,20\n", "not listed, and keep today's power: 012, B3"),
        ("id,erp_dbw\n007,31\n012,1\nB3,1\n", "outside their limits of power or delay: 007"),
        ("id,erp_dbw\n007,20\n012,20\nB3", "fewer cells than headers in row 4"),
    ],
)
def test_doubtful_powers_are_remarked_on(tmp_path, region, content, remark):
    remarks = []
    read_powers(written(tmp_path, content), region, warn=remarks.append)
    assert remark in " ".join(remarks)


def test_all_faults_in_the_powers_are_told_at_once(tmp_path, region):
    with pytest.raises(InputError) as error:
        read_powers(written(tmp_path, "id,erp_dbw\n7,20\nB3,500\nB3,2\n"), region)
    for fault in ("row 2 (7)", "If it is '007'", "row 3 (B3): erp_dbw is 500", "row 4 (B3): duplicate id"):
        assert fault in str(error.value)

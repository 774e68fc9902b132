"""Site lists for tests, read as `init` reads them, without the population and the writing."""

from dvbplan.io.findings import Findings
from dvbplan.io.importing.sites.site_list import read_site_list
from dvbplan.io.region.transmitters import read_transmitters
from dvbplan.model.settings import parse_settings


def read_sites(path, columns=None, **options):
    """The transmitters as a region would have them, and the warnings."""
    defaults = {"fill": {}, "where": [], "sheet": None, "crs": None, "encoding": None, "headroom_db": 0}
    findings = Findings()
    sites = read_site_list(path, stated=columns or {}, findings=findings, **defaults | options)
    settings = parse_settings({"system": "dab" if sites.is_dab else "dvb-t"})
    layer = read_transmitters(sites.frame, settings, findings, sites.rows)
    findings.raise_errors(path)
    return layer.transmitters, "\n".join(findings.warnings)


def saved(folder, text, name="sites.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path

"""What the pages call a region."""

from dvbplan.model import Region


def region_title(region: Region) -> str:
    """Its title, else its file's name; or its folder's, if the file has the name that the manual uses."""
    path = region.path
    return region.settings.title or (path.stem == "region" and path.absolute().parent.name) or path.stem

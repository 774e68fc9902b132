"""The example region that comes with the package."""

import filecmp
import shutil
from os import PathLike
from pathlib import Path

from dvbplan.errors import InputError
from dvbplan.outputs import check_file, staged_file, together

_PACKAGE = Path(__file__).resolve().parents[1]
_FILES = ("region.gpkg", "terrain.tif", "about.txt")


def copy_example(directory: str | PathLike[str] = "example") -> Path:
    """Copy the example region, its terrain and its notes into a folder.

    Parameters
    ----------
    directory : path, default "example"
        It is made if need be. The example's files that are already there are left alone.

    Returns
    -------
    Path
        The region file.

    Raises
    ------
    InputError
        If another file has the name of one of the example's, or the folder cannot be written.
    """
    installed = _PACKAGE / "example_data"
    source = installed if installed.is_dir() else _PACKAGE.parent / "data" / "example"
    folder = Path(directory)
    missing = [name for name in _FILES if not (folder / name).exists()]
    for name in _FILES:
        if name in missing:
            check_file(folder / name)
        elif not filecmp.cmp(source / name, folder / name, shallow=False):
            raise InputError(f"{folder / name} exists and is not the example's. Choose another folder.")
    with together():
        for name in missing:
            with staged_file(folder / name) as path:
                shutil.copyfile(source / name, path)
    return folder / "region.gpkg"

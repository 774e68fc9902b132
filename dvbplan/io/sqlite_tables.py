"""Plain attribute tables in a GeoPackage, which GIS programs list and copy."""

import sqlite3

_CATALOGUES = {
    "gpkg_2d_gridded_coverage_ancillary": "tile_matrix_set_name",
    "gpkg_2d_gridded_tile_ancillary": "tpudt_name",
    **dict.fromkeys(("gpkg_tile_matrix", "gpkg_tile_matrix_set", "gpkg_extensions"), "table_name"),
    **dict.fromkeys(("gpkg_metadata_reference", "gpkg_ogr_contents", "gpkg_contents"), "table_name"),
}


def has_table(database: sqlite3.Connection, name: str) -> bool:
    query = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND lower(name) = lower(?)"
    return database.execute(query, (name,)).fetchone() is not None


def drop_table(database: sqlite3.Connection, name: str) -> None:
    """Remove a table from a GeoPackage, and from each of its catalogues."""
    database.execute('DROP TABLE IF EXISTS "{}"'.format(name.replace('"', '""')))
    for catalogue, column in _CATALOGUES.items():
        if has_table(database, catalogue):
            database.execute(f"DELETE FROM {catalogue} WHERE lower({column}) = lower(?)", (name,))


def add_table(database: sqlite3.Connection, name: str, columns: str, description: str) -> None:
    """Make an empty attribute table in a GeoPackage, in place of any of that name."""
    drop_table(database, name)
    database.execute(f"CREATE TABLE {name} (fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {columns})")
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, description) "
        "VALUES (?, 'attributes', ?, ?)",
        (name, name, description),
    )

"""Files that are no tables: each is named for what it is, with what to export in its place."""

import re
from pathlib import Path

from tnc_pyomo.core.errors import InputError

_TABLE = "export the table as CSV, xlsx or Parquet"
_PIPES = "save the pipes as a CSV edge list with the columns from, to and length"
_JSON = r'\s*(?:\{\s*"|\[\s*[{\[])'

_BY_FIRST_BYTES = {
    b"\xd0\xcf\x11\xe0": "an old or protected Excel file; save it as xlsx or CSV",
    b"SQLite format 3": f"a SQLite database or GeoPackage; {_TABLE}",
    b"\x00\x00\x27\x0a": f"a shapefile; {_PIPES}, from its attribute table",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"\x89HDF": f"an HDF5 file; {_TABLE}",
    b"ARROW1": f"an Arrow or Feather file; {_TABLE}",
    b"MATLAB ": f"a MATLAB file; {_TABLE}",
    b"%PDF": f"a PDF document; {_TABLE}",
}
_BY_TEXT = {
    rf"\A{_JSON}(?s:.*)pandapipes": (
        f"a pandapipes network in JSON; {_PIPES}: net.pipe.to_csv('pipes.csv') does that"
    ),
    rf'\A{_JSON}(?s:.*)"(?:FeatureCollection|Feature|LineString)"': (
        f"GeoJSON; {_PIPES}, from the layer's attribute table"
    ),
    rf"\A{_JSON}": f"JSON; {_TABLE}, or {_PIPES}",
    r"(?im)^[ \t]*\[(?:PIPES|JUNCTIONS|RESERVOIRS)\][ \t]*(?:;.*)?$": (
        f"an EPANET input file; {_PIPES}: they are Node1, Node2 and Length under [PIPES]"
    ),
    r"(?i)\A\s*<(?:\?xml|!doctype|html|table)": f"XML or HTML; {_TABLE}",
}


def refuse_foreign_bytes(content: bytes, path: Path) -> None:
    for mark, verdict in _BY_FIRST_BYTES.items():
        if content.startswith(mark):
            raise InputError(f"{path} is {verdict}")


def refuse_foreign_text(text: str, path: Path) -> None:
    for pattern, verdict in _BY_TEXT.items():
        if re.search(pattern, text[:50_000]):
            raise InputError(f"{path} is {verdict}")

"""What a file that holds no table is, by its first bytes."""

import re

from warpkrige.core.errors import WarpkrigeError

_EXPORT = "Export the table as CSV."
_UNPACK = "Unpack it, and give the path of the table."
_RASTER = "A raster goes under `weights`, `covariates` or `field`."
_KINDS = (
    (rb"%PDF", "a PDF document", "Get the table as CSV or a workbook from its publisher."),
    (rb"\{\\rtf", "an RTF document", _EXPORT),
    (rb"\x89PNG", "a PNG image", _RASTER),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF image", _RASTER),
    (rb"\xff\xd8\xff", "a JPEG image", _EXPORT),
    (rb"GIF8[79]a", "a GIF image", _EXPORT),
    (rb"GRIB...[\0-\x02]", "a GRIB file", "Convert it to NetCDF."),
    (rb"BUFR...[\0-\x04]", "a BUFR file", _EXPORT),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "Convert it to NetCDF."),
    (rb"SQLite format 3\0", "an SQLite database", f"{_EXPORT} A GeoPackage must end in .gpkg."),
    (rb".{8}DUCK.\0", "a DuckDB database", _EXPORT),
    (rb"\0\x01\0\0Standard (Jet|ACE) DB", "an Access database", _EXPORT),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", _EXPORT),
    (
        rb"\x80[\x02-\x05][\x95c}\](]",
        "a Python pickle",
        f"{_EXPORT} `wk.Study` takes a DataFrame too.",
    ),
    (rb"\*\*COMPRESSED\*\* \*\*COMPRESSED", "a SAS CPORT file", "Save it as .sas7bdat or .xpt."),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"\0\0\x27\x0a", "part of a shapefile", "Give the .shp file, under its own name."),
)
_DBASE = rb"[\x03\x30\x83\x8b\xf5].[\0-\x0c][\0-\x1f]"


def refuse_binary(data: bytes, name: str) -> None:
    """Refuse a file of a known kind that no reader here takes."""
    kinds = list(_KINDS)
    if name.lower().endswith(".dbc"):
        kinds += [(_DBASE, "a compressed dBASE file", "Expand it to .dbf with DATASUS's TabWin.")]
    elif data[4:12].count(0) > 1 and data[12:28].count(0) > 12:
        kinds += [(_DBASE, "a dBASE file", "Let its name end in .dbf.")]
    for signature, kind, remedy in kinds:
        if re.match(signature, data[:300], re.DOTALL):
            raise WarpkrigeError(f"{name} is {kind}, which is not read as a table. {remedy}")

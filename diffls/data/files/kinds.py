"""A file's kind, told from its first bytes and never from its name."""

import re

from diffls.errors import InputError

TEXT, FIXED_WIDTH, WORKBOOK, R = "text", "fixed-width", "workbook", "R"
PARQUET, FEATHER, ARROW_STREAM = "Parquet", "Feather", "Arrow stream"
STATA, SPSS, SPSS_PORTABLE = "Stata", "SPSS", "SPSS portable"
SAS, SAS_TRANSPORT = "SAS", "SAS transport"

_SIGNATURES = {
    PARQUET: rb"PAR1[\x00-\x08\x0e-\x1f]",
    FEATHER: rb"ARROW1\0|FEA1\0",
    ARROW_STREAM: rb"\xff\xff\xff\xff",
    STATA: rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01",
    SPSS: rb"\$FL[23]",
    SPSS_PORTABLE: rb".{0,200}SPSS PORT FILE|.{456,480}SPSSPORT[A-Z]8/",
    SAS: rb"\0{12}\xc2\xea\x81\x60",
    SAS_TRANSPORT: rb"HEADER RECORD\*{7}LIB",
    R: rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n)",
    WORKBOOK: rb"PK\x03\x04|\xd0\xcf\x11\xe0",
}
_EXPORT = "Export the table as CSV or Parquet."
_OTHERS = {
    rb"\*\*COMPRESSED\*\*": ("a file of SAS's PROC CPORT", "Export it as .sas7bdat or .xpt."),
    rb"\0{12}\xc2\xea\x81\x63": ("a SAS catalogue of labels", "Name the .sas7bdat file."),
    rb"7z\xbc\xaf|Rar!\x1a": ("a 7-Zip or RAR archive", "Unpack it first."),
    rb"SQLite format 3\0": ("an SQLite database", _EXPORT),
    rb"\x89HDF": ("an HDF5 file", _EXPORT),
    rb"\x80[\2-\5][\x95c]": ("a Python pickle, which could run any code", _EXPORT),
    rb"%PDF-": ("a PDF document", "Name the file of data."),
    rb"version https://git-lfs": ("only Git LFS's pointer to the data", "Run git lfs pull."),
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html)": ("a web page", "Download the data again."),
    rb"(\xef\xbb\xbf)?\s*<\?xml": ("XML", "If it is a codebook, name the data beside it."),
    rb'(\xef\xbb\xbf)?[\s\[]*\{\s*"[^"]*"\s*:': ("JSON", _EXPORT),
}


def kind_of(start: bytes) -> str:
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    for signature, (what, remedy) in _OTHERS.items():
        if re.match(signature, start):
            raise InputError("", f"this is {what}.", remedy)
    return TEXT

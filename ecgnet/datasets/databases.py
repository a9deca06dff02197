"""The public databases that ecgnet knows by name."""

from typing import NamedTuple

UNFINISHED = ".unfinished"  # a file that lies in a database's folder until its download is whole


class Database(NamedTuple):
    """Where a database lies on PhysioNet, and which of its files ecgnet needs."""

    version: str = "1.0.0"
    files: str = r"\w+\.(hea|dat|atr|q1c)"  # a regular expression for their paths
    records_in: str = "."  # the folder of the records, apart from documentation and copies
    flatten: bool = False  # whether a download drops that folder


DATABASES = {
    "mitdb": Database(),
    "svdb": Database(),
    "nstdb": Database(),
    "vfdb": Database(),
    "qtdb": Database(),
    "ludb": Database("1.0.1", r"data/\w+\.(hea|dat|i{1,3}|av[rlf]|v[1-6])", "data", flatten=True),
    "cudb": Database(),
    "afdb": Database(files=r"\w+\.(hea|atr|qrs)"),  # training uses its RR intervals alone
    "ltafdb": Database(files=r"\w+\.(hea|atr)"),  # the same, with their labels
    "challenge-2017": Database(files=r"training/(\w+/\w+\.(hea|mat)|REFERENCE-v3\.csv)", records_in="training"),
    "ecg-arrhythmia": Database(files=r"WFDBRecords/\d+/\d+/\w+\.(hea|mat)", records_in="WFDBRecords"),
    "challenge-2015": Database(files=r"training/\w+\.(hea|mat)", records_in="training"),
    "ptb-xl": Database("1.0.3", r"(ptbxl_database|scp_statements)\.csv|records100/\d+/\w+\.(hea|dat)", "records100"),
}

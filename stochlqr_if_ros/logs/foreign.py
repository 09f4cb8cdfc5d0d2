"""Formats that hold logs but that we do not read, each with how to convert it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Foreign:
    name: str
    remedy: str
    suffixes: tuple[str, ...] = ()
    magic: tuple[bytes, ...] = ()
    magic_at: int = 0


_AS_CSV = "save it as CSV"
_FOREIGN = [
    Foreign("a MATLAB file of version 7.3", "save it with save(..., '-v7')", (), (b"MATLAB 7.3",)),
    Foreign(
        "an HDF5 file",
        "save its arrays with h5py and numpy.savez",
        (".h5", ".hdf5", ".nc"),
        (b"\x89HDF",),
    ),
    Foreign("a spreadsheet", _AS_CSV, (".xlsx", ".xlsm", ".xls", ".ods"), (b"\xd0\xcf\x11\xe0",)),
    Foreign(
        "an ArduPilot DataFlash log",
        "convert it with pymavlink's mavlogdump.py --format csv",
        (),
        (b"\xa3\x95",),
    ),
    Foreign(
        "a MAVLink telemetry log",
        "convert it with pymavlink's mavlogdump.py --format csv",
        (".tlog",),
    ),
    Foreign(
        "a Betaflight Blackbox log",
        "convert it with blackbox_decode",
        (".bbl", ".bfl"),
        (b"H Product:Blackbox",),
    ),
    Foreign(
        "an ASAM MDF file",
        "convert it to CSV or Parquet with asammdf",
        (".mf4", ".mdf"),
        (b"MDF     ", b"UnFinMF "),
    ),
    Foreign("a LabVIEW TDMS file", "convert it with npTDMS", (".tdms",), (b"TDSm",)),
    Foreign("a CTRE Hoot log", "export it as WPILog with Phoenix Tuner", (".hoot",)),
    Foreign("an LCM log", "convert it with lcm-log2mat", (".lcmlog",), (b"\xed\xa1\xda\x01",)),
    Foreign(
        "a Rerun recording",
        "query it into a data frame, and save that as Parquet",
        (".rrd",),
        (b"RRF",),
    ),
    Foreign("a Feather file of version 1", "save it again with pyarrow", (), (b"FEA1",)),
    Foreign(
        "a ROS 1 bag of version 1", "upgrade it with rosbag fix", (), (b"#ROSRECORD", b"#ROSBAG V1")
    ),
    Foreign(
        "a pickle, and loading one would run its code",
        "save its arrays with numpy.savez",
        (".pkl", ".pickle"),
        (b"\x80\x04\x95", b"\x80\x05\x95"),
    ),
    Foreign(
        "JSON Lines",
        "convert it with pandas.read_json(..., lines=True).to_csv",
        (".jsonl", ".ndjson"),
    ),
    Foreign("a tar archive", "unpack it", (".tar", ".tgz"), (b"ustar",), 257),
    Foreign(
        "an archive or a spreadsheet",
        f"unpack it, or {_AS_CSV}",
        (".7z", ".rar"),
        (b"PK\x03\x04", b"7z\xbc\xaf"),
    ),
]


def foreign_format(name: str, head: bytes) -> str:
    """What the file is and what to do, or nothing if it is none of these."""
    for known in _FOREIGN:
        if name.lower().endswith(known.suffixes) or head.startswith(known.magic, known.magic_at):
            return f"it is {known.name}, which is not read; {known.remedy}"
    return ""

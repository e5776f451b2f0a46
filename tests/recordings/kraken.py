"""KrakenSDR's frames, built from the makers' descriptions. C's alignment places Heimdall's fields."""

import ctypes
import struct

import numpy as np

U32, U64 = ctypes.c_uint32, ctypes.c_uint64
START_MS = 1_700_000_000_000


class Header(ctypes.LittleEndianStructure):
    _fields_ = (
        *[(name, U32) for name in ("sync", "kind")],
        ("hardware", ctypes.c_char * 16),
        *[(name, U32) for name in ("unit", "channels", "illuminator")],
        *[(name, U64) for name in ("carrier", "adc_rate", "rate")],
        ("samples", U32),
        ("stamp", U64),
        *[(name, U32) for name in ("block", "index")],
        ("integrations", U64),
        *[(name, U32) for name in ("data_type", "bits", "overdrive")],
        ("gains", U32 * 32),
        *[(name, U32) for name in ("delays", "phases", "state", "noise")],
        ("reserved", U32 * 192),
        ("version", U32),
    )


def as_bytes(x):
    return (np.stack([x.T.real, x.T.imag], -1) + 127.5).round().clip(0, 255).astype("u1").tobytes()


def heimdall(x, index=0, **fields):
    """Snapshots (snapshots, channels) as one frame."""
    usual = {
        "sync": 0x2BF7B95A,
        "hardware": b"kraken5",
        "channels": x.shape[1],
        "samples": len(x),
        "bits": 32,
    }
    usual |= {"carrier": 433_000_000, "adc_rate": 2_400_000, "rate": 2_400_000, "index": index, "version": 7}
    header = Header(**usual | {"delays": 1, "phases": 1, "state": 6} | fields)
    return bytes(header) + (as_bytes(x) if header.bits == 8 else x.T.astype("<c8").tobytes())


def mchq(x, index=0, carrier=433e6, state=4, noise=0, retunes=0, retuning=0):
    words = struct.pack(">7I", x.shape[1], len(x), state, noise, retunes, 0, retuning)
    tuners = np.stack(np.broadcast_arrays(carrier, np.full(x.shape[1], 29.7)), 1).astype("<f4")
    return b"MCHQ" + words + tuners.tobytes() + as_bytes(x)


def frames(make, x, length, first=0, **fields):
    starts = range(0, len(x), length)
    return [make(x[start : start + length], index, **fields) for index, start in enumerate(starts, first)]

"""The compression that rosbag2 applies to whole files, to single messages and to MCAP chunks."""

import importlib
import sys
from pathlib import Path

ZSTD_MAGIC = b'\x28\xb5\x2f\xfd'

# `rosbags` brings both libraries, from 0.11.7 on.
zstd = importlib.import_module('compression.zstd' if sys.version_info >= (3, 14) else 'backports.zstd')
lz4 = importlib.import_module('lz4.frame')


def inflate_start(data: bytes, compression: str) -> bytes:
    """As much as can be had from the start of a compressed stream, which may be cut off."""
    if not compression:
        return data
    decompressor = {'zstd': zstd.ZstdDecompressor, 'lz4': lz4.LZ4FrameDecompressor}[compression]()
    return bytes(decompressor.decompress(data))


def inflate_file(source: Path, target: Path) -> None:
    """Undo `--compression-mode file`. A stream that is cut off leaves a file that is cut off."""
    with zstd.open(source, 'rb') as packed, target.open('wb') as plain:
        try:
            while block := packed.read1(1 << 16):
                plain.write(block)
        except (EOFError, zstd.ZstdError):
            pass  # whoever opens the target finds that it ends early, and says so

"""The limit on a file's size, packed and unpacked."""

from overlap_client.errors import Fault, LimitExceededError
from overlap_client.tables.options import ReadOptions

# A packed file may grow to this many times the limit on a file's size.
UNPACKED = 8


def too_large(name: str, options: ReadOptions) -> LimitExceededError:
    message = f"The file is too large for the limit of {options.max_file_mb:,} MB."
    remedy = "Keep only the rows and columns that are needed, or raise --max-file-mb."
    return LimitExceededError(Fault("FILE_TOO_LARGE", message, remedy, place=name))


def require_small(unpacked: float, name: str, options: ReadOptions) -> None:
    if unpacked > UNPACKED * options.max_file_mb * 2**20:
        raise too_large(name, options)

"""From a path to bytes and text, within the limits on size."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

import ftfy

from forepeak.errors import InputError
from forepeak.files.hints import Context, NoProfileError

MAX_BYTES = 256 * 2**20
MAX_MEMBERS = 1_000

_MEMBER_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xml", ".xlsx", "")
_SAVE_AS_CSV = "Download or save it as CSV or xlsx."
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"%PDF": "a PDF",
    b"SQLite format": "a database",
}


def load(path: Path) -> dict[str, bytes]:
    """The documents in a file, by name: one with no name, or the members of a zip archive."""
    try:
        with path.open("rb") as stream:
            data = _read_limited(stream)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from error
    try:
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(data)) as unpacked:
                data = _read_limited(unpacked)
        return _unzip(data) if is_zip(data) else {"": data}
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"it cannot be unpacked ({error}). Download it again.") from error


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def decode(data: bytes, context: Context) -> bytes:
    """The text as UTF-8, with no byte-order mark and with \\n ending each line."""
    for signature, kind in _FOREIGN.items():
        if data.startswith(signature):
            raise NoProfileError(f"it is {kind}. {_SAVE_AS_CSV}")
    named = context.hints.encoding
    try:
        # Statistical detectors take short tables of numbers for other scripts. This tries only Unicode, and
        # then a Western code page. Code pages agree on digits and separators, and `Words` forgives accents.
        text, encoding = (data.decode(named), named) if named else ftfy.guess_bytes(data)
        data = text.encode()
    except (ValueError, LookupError) as error:
        raise InputError(f"it is not {named or 'sound'} text. Name its encoding with --encoding.") from error
    if re.search(r"[\x01-\x08]", text[:2000]):
        raise NoProfileError(f"it is not text. {_SAVE_AS_CSV} If it is text, name its --encoding.")
    if not encoding.startswith("utf-8"):
        context.note("Encoding", f"{encoding.removeprefix('sloppy-')} (see --encoding)")
    # A power cut leaves NULs in a log, and DOS tools leave a Ctrl-Z.
    data = data.replace("\ufeff".encode(), b"").replace(b"\0", b"").rstrip(b"\x1a")
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _read_limited(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    blocks, size = [], 0
    while block := stream.read(2**20):
        size += len(block)
        _check_size(size)
        blocks.append(block)
    return b"".join(blocks)


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"it holds more than {MAX_BYTES >> 20} MiB once unpacked, which is the limit. "
            "Split it into shorter periods."
        )


def _unzip(data: bytes) -> dict[str, bytes]:
    archive = _open_archive(data)
    if "xl/workbook.xml" in archive.namelist():
        return {"": data}
    if "mimetype" in archive.namelist():
        raise InputError(f"it is an OpenDocument file. {_SAVE_AS_CSV}")
    documents, size = {}, 0
    for member in archive.infolist():
        name = PurePosixPath(member.filename)
        if member.is_dir() or name.name.startswith(".") or name.suffix.lower() not in _MEMBER_SUFFIXES:
            continue
        with archive.open(member) as stream:
            document = documents[member.filename] = _read_limited(stream)
        size += _unpacked_size(_open_archive(document)) if is_zip(document) else len(document)
        _check_size(size)
    if not documents:
        raise InputError("the archive holds no CSV, XML or xlsx file.")
    return documents


def _open_archive(data: bytes) -> zipfile.ZipFile:
    """`zipfile` never yields more than a member declares, so checking the declared sizes is enough."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if len(archive.infolist()) > MAX_MEMBERS:
        raise InputError(f"the archive holds more than {MAX_MEMBERS:,} files, which is the limit.")
    # Other methods expand a block without bound before its size can be checked.
    if any(
        item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for item in archive.infolist()
    ):
        raise InputError("the archive uses an unusual compression. Unpack it first.")
    _check_size(_unpacked_size(archive))
    return archive


def _unpacked_size(archive: zipfile.ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())

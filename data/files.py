"""The one place where bytes on disk become text, and text becomes a file."""

from __future__ import annotations

import codecs
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import product
from os import PathLike
from pathlib import Path

from .errors import InputError

MAX_FILE_BYTES = 256 * 2**20
_STRAY = re.compile("[\udc80-\udcff]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_READ: ContextVar[list[Path]] = ContextVar("files read")


@contextmanager
def files_read() -> Iterator[list[Path]]:
    """Collect the paths of the files that are read meanwhile, so as never to overwrite them."""
    paths: list[Path] = []
    token = _READ.set(paths)
    try:
        yield paths
    finally:
        _READ.reset(token)


def refuse_overwrite(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise if writing `outputs` would replace one of `inputs`, under whatever name."""
    for output, source in product(outputs, inputs):
        with suppress(OSError):
            if output.samefile(source):
                raise InputError(
                    f"{output} is an input and would be overwritten; choose another --out"
                )


def read_bytes(path: str | PathLike[str]) -> bytes:
    """A file's content, or an `InputError` that says why there is none."""
    _READ.get([]).append(Path(path))
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = b"" if size > MAX_FILE_BYTES else file.read(size or MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path!r}: not a file name") from None
    if max(size, len(content)) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return content


def decode(content: bytes) -> tuple[str, str]:
    """Text with plain line ends, and the encoding in which to write it back for EPANET.

    Bytes that are no Unicode are read as Windows-1252. For another code page that misspells
    letters on screen, but writing the text back restores the very bytes.
    """
    text, encoding = _unicode(content), "utf-8"
    if text is None:
        content = content.removeprefix(codecs.BOM_UTF8)
        try:
            text, encoding = content.decode("cp1252"), "cp1252"
        except UnicodeDecodeError:
            text, encoding = content.decode("latin-1"), "latin-1"
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for padding in ("\0", "\x1a", "\ufeff", "\u200b"):
        text = text.replace(padding, "")
    return text, encoding


def _unicode(content: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and (head := content[:200].rstrip(b"\0")):
        # UTF-16 without a mark: in mostly Latin text, every other byte is zero.
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = content.decode("utf-8", "surrogateescape")
    # UTF-8 into which a few legacy bytes were pasted is still UTF-8.
    stray = len(_STRAY.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) - stray < 3 * stray:
        return None
    return _STRAY.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def read_text(path: str | PathLike[str]) -> str:
    """A text file in any usual encoding."""
    return decode(read_bytes(path))[0]


def write_atomically(path: str | PathLike[str], content: str | bytes) -> None:
    """Replace a file in one step, so that a reader sees the old one or the new one, whole."""
    target = Path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()

"""Read a file's bytes, within the limit on size, and decode them."""

import codecs
import re
from pathlib import Path

from eldmodel.errors import DataError
from eldmodel.files.notices import tell
from eldmodel.limits import MAX_FILE_BYTES

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_SCRIPTS = ("cp1251", "cp1253", "gb18030", "cp932", "cp949", "big5", "cp1256")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_bytes(path: Path) -> bytes:
    """Return the content of a file that is neither empty nor too large."""
    try:
        too_large = path.stat().st_size > MAX_FILE_BYTES
        with path.open("rb") as file:
            content = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if too_large or len(content) > MAX_FILE_BYTES:
        raise DataError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return content


def decodings(content: bytes, label: str) -> list[str]:
    """Return the text; or, where no Unicode encoding fits, its readings in the usual code pages.

    All of these agree on digits and separators, so they differ only in names and headings.
    """
    encoding = _marked_encoding(content)
    try:
        texts = [content.decode(encoding or "utf-8")]
    except UnicodeDecodeError as error:
        if encoding:
            raise DataError(f"{label} is not valid {encoding}, at byte {error.start}") from None
        texts = _legacy_readings(content, label)
    if _CONTROL.search(texts[0].rstrip("\x00")):
        raise DataError(f"{label} is not a text file; save the table as CSV or xlsx")
    return [text.replace("\ufeff", "").rstrip("\x00\x1a") for text in texts]


def read_text(path: Path) -> str:
    """Return the text of a file, in whatever encoding it has."""
    return decodings(read_bytes(path), str(path))[0]


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit.
    even, odd = content[0:400:2], content[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _legacy_readings(content: bytes, label: str) -> list[str]:
    tell(f"{label} is not in Unicode, so letters beyond ASCII in its names may come out wrong")
    texts = []
    for encoding in ("cp1252", *_OTHER_SCRIPTS, "mac_roman", "cp850"):
        try:
            texts.append(content.decode(encoding))
        except UnicodeDecodeError:
            continue
        if len(content) > 1_000_000:
            break
    return sorted(texts, key=_is_garbled)


def _is_garbled(text: str) -> bool:
    """Whether a reading has words that no script would: "Ðîìà", or signs among the letters."""
    words = [word for word in re.findall(r"[^\s!-@\[-`{-~]+", text[:5000]) if not word.isascii()]
    return any(
        re.search("[À-ÿ]{3}", word)
        or not re.sub("[²³°µ×€£–—‘’“”]", "a", word).isalpha()
        or (word[1:] not in (word[1:].lower(), word[1:].upper()))
        for word in words
    )

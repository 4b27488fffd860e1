"""From bytes to text, and from text in a file to a label that is safe to show."""

import codecs
import re
import unicodedata

from pommel.formats import limits
from pommel.formats.source import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
_SAMPLE = 2**20
_REMEDY = "if labels look wrong, give --encoding"
# Chinese and Korean code pages give their common characters the same pairs of bytes. Hangul ends
# at the lead byte C8, so Chinese read as Korean has Chinese characters among the syllables.
_COMMON_CHINESE = re.compile(rb"(?:[\x00-\x7f]|[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])*+")
_COMMON_KOREAN = re.compile(rb"(?:[\x00-\x7f]|[\xa1-\xa3\xb0-\xc8][\xa1-\xfe])*+")
# Tense initials, rare vowels, and any final but k, n, l, m, p or ng. Korean nouns have few.
_UNUSUAL_JAMO = re.compile(
    "[\u1101\u1104\u1108\u110a\u110d\u1164\u116b\u1170]"
    "|(?![\u11a8\u11ab\u11af\u11b7\u11b8\u11bc])[\u11a8-\u11c2]"
)
_ESCAPE_CODE = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b]*(?:\x07|\x1b\\)")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")
_INVISIBLE = re.compile("[\u061c\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufeff]")


def decode(source: Source, encoding: str | None = None) -> str:
    """The text of a file, with "\\n" for every kind of line end."""
    limits.check(source.name, len(source.data), limits.UNPACKED_BYTES, "bytes of text")
    encoding = encoding or _wide_encoding(source)
    try:
        text = source.data.decode(encoding or "utf-8")
    except LookupError:
        raise source.error(f"--encoding {encoding} is unknown; try cp1252 or utf-16") from None
    except UnicodeError as error:
        if encoding:
            raise source.error(f"not {encoding} text ({error}); check --encoding") from None
        text = _decode_legacy(source)
    if len(re.findall("[\x00-\x08\x0e-\x19]", text[:4096])) > 8 + len(text[:4096]) // 50:
        raise source.error("holds binary data, in no format that this command reads")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _wide_encoding(source: Source) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from the zero halves of ASCII characters."""
    data = source.data
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:1024:2].count(0), data[1:1024:2].count(0)
    if abs(even - odd) > len(data[:1024]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
        _note_guess(source, encoding)
        return encoding
    return None


def _decode_legacy(source: Source) -> str:
    """Text that is not UTF-8. The code page decides how labels are spelt, so the guess is told."""
    sample = source.data[:_SAMPLE]
    foreign = sum(byte > 127 for byte in sample)
    undecoded = len(sample) - len(sample.decode("utf-8", "ignore").encode())
    if undecoded < foreign / 4:
        source.notes.append(f"Bytes that are not UTF-8 were read as cp1252; {_REMEDY}.")
        return re.sub(
            "[\udc80-\udcff]",
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
            source.data.decode("utf-8", "surrogateescape"),
        )
    encoding = _code_page(sample)
    _note_guess(source, encoding)
    return source.data.decode(encoding, "replace")


def _code_page(sample: bytes) -> str:
    words = [word for word in re.split(rb"[,;\t\r\n]", sample) if not word.isascii()]
    text = b" ".join(dict.fromkeys(words))
    # Western text has single accents among ASCII letters; other scripts have runs of high bytes.
    if not re.search(rb"[\x80-\xff]{3}|(?<![A-Za-z])[\xb0-\xff][\xa1-\xff](?![A-Za-z])", text):
        return "cp1252"
    import charset_normalizer

    guess = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    encoding = guess.encoding if guess else "cp1252"
    doubtful = encoding == "cp949" or not re.search(rb"[\x80-\xff]{3}", text)
    if doubtful and _COMMON_CHINESE.fullmatch(text) and not _could_be_korean(text):
        return "gb18030"
    return encoding


def _could_be_korean(text: bytes) -> bool:
    """Whether the pairs of bytes are Hangul syllables, and most of them are of a usual build."""
    if not _COMMON_KOREAN.fullmatch(text):
        return False
    syllables = re.findall("[가-힣]", text.decode("cp949", "replace"))
    unusual = sum(bool(_UNUSUAL_JAMO.search(unicodedata.normalize("NFD", s))) for s in syllables)
    return len(syllables) < 3 or 2 * unusual < len(syllables)


def _note_guess(source: Source, encoding: str) -> None:
    other = {"cp949": " (gb18030 for Chinese)", "gb18030": " (cp949 for Korean)"}.get(encoding, "")
    source.notes.append(f"The file is not UTF-8 and was read as {encoding}; {_REMEDY}{other}.")


def plain(text: str) -> str:
    """`text` on one line, without escape codes, control characters or changes of direction."""
    if not (text.isascii() and text.isprintable()):
        text = _INVISIBLE.sub("", _CONTROL.sub(" ", _ESCAPE_CODE.sub("", text)))
        text = unicodedata.normalize("NFC", text)
    return " ".join(text.split())


def shortened(text: str, length: int = 40) -> str:
    """`text`, plain and cut to `length` characters."""
    text = plain(text[: 10 * length])
    return text if len(text) <= length else text[: length - 3] + "..."


def quoted(text: str) -> str:
    """A piece of a file, for a message."""
    return f"'{shortened(text)}'"

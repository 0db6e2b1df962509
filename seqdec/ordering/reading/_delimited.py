"""From the bytes of a text file to a grid: its encoding, then its delimiter."""

import codecs
import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from seqdec._checks import InputError, show
from seqdec.files._text import _MARKS
from seqdec.ordering.reading._cells import MOST_CELLS, MOST_ROWS, Grid, plain

_DELIMITERS = ",;\t|"
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "mac_roman", "cp850")
_OTHERS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950")
_SAMPLE = 2**18
_SAMPLE_ROWS = 300


def read_delimited(
    data: bytes, wanted: Sequence[str], encoding: str | None, notes: list[str]
) -> Grid:
    """`wanted` are column names: finding them shows that a guess is the right one."""
    if max(data.count(b"\n"), data.count(b"\r")) > MOST_ROWS + 1:
        raise InputError(f"The file has more rows than the limit of {MOST_ROWS:,}. Split it.")
    content = _decode(data, wanted, encoding, notes).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in content:
        raise InputError("The file is not text or a workbook. Save it as CSV or xlsx.")
    if "\r" in content:
        content = re.sub(r"\r\r?\n|\r", "\n", content)
    if hint := re.match(r'"?sep=(.)"?\n', content, re.IGNORECASE):  # Excel's own
        delimiter, content = hint[1], content[hint.end() - 1 :]
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: _fit(content[:_SAMPLE], mark, wanted))
    if content.count(delimiter) > MOST_CELLS:
        raise InputError(f"The file has more cells than the limit of {MOST_CELLS:,}. Split it.")
    rows: list[tuple[str, ...]] = []
    shared: dict[str, str] = {}  # dates and names repeat, and one copy of each saves most memory
    try:
        for row in _reader(content, delimiter):
            rows.append(tuple(map(shared.setdefault, row, row)))
    except csv.Error:
        raise InputError(_OPEN_QUOTE.format(len(rows) + 1)) from None
    if '"' in content:
        _check_quotes(rows, shared, delimiter)
    return Grid(rows, delimiter)


_OPEN_QUOTE = "Row {} opens a quotation mark that swallows the rows after it. Close or remove it."


def _check_quotes(rows: list[tuple[str, ...]], cells: dict[str, str], delimiter: str) -> None:
    """A cell may hold line breaks, but not what are plainly whole rows of the table."""
    width = Counter(map(len, rows[:_SAMPLE_ROWS])).most_common(1)[0][0]
    for cell in cells:
        if "\n" in cell and any(
            line.count(delimiter) >= width - 1 and re.search(r"\d", line)
            for line in cell.split("\n")[1:]
        ):
            number = next(n for n, row in enumerate(rows, 1) if cell in row)
            raise InputError(_OPEN_QUOTE.format(number))


def _reader(content: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)


def _fit(sample: str, delimiter: str, wanted: Sequence[str]) -> tuple[int, float, int]:
    """How many names one row holds, how many rows below are as wide, and how wide that is."""
    rows: list[list[str]] = []
    with contextlib.suppress(csv.Error):
        rows.extend(itertools.islice(filter(None, _reader(sample, delimiter)), _SAMPLE_ROWS))
    if not rows:
        return 0, 0.0, 0
    names = set(map(plain, wanted))
    found = [(len(names.intersection(map(plain, row))), len(row)) for row in rows[:100]]
    count, width = max(found)
    if not count:  # the error will list the columns, so split them as well as can be
        width, times = Counter(map(len, rows)).most_common(1)[0]
        return 0, (width > 1) * times / len(rows), width
    below = rows[found.index((count, width)) :]
    return count, round(sum(len(row) == width for row in below) / len(below), 1), width


def _decode(data: bytes, wanted: Sequence[str], encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if encoding is None and abs(even - odd) > len(data[:2000]) / 8:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {show(encoding)}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if encoding is not None or data.startswith(codecs.BOM_UTF8):
            raise InputError(
                f"The file is not valid {encoding or 'utf-8'}: {error}. Pass the right --encoding."
            ) from None
    pages = _code_pages(data)
    names = [plain(name) for name in wanted if not name.isascii()]
    pages.sort(
        key=lambda page: -sum(n in plain(data[: 2**14].decode(page, "ignore")) for n in names)
    )
    for page in pages:
        with contextlib.suppress(UnicodeDecodeError):
            content = data.decode(page)
            notes.append(f"The file was read as {page}. If names look wrong, pass --encoding.")
            return content
    raise InputError("The file is not text or a workbook. Save it as CSV or xlsx.")


def _code_pages(data: bytes) -> list[str]:
    """Code pages, the likeliest first."""
    words = dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]+", data[: 16 * _SAMPLE]))
    sample = b" ".join(word for word in words if not word.isascii())[:_SAMPLE]
    # A few accents among Latin letters are too little for a detector, and are mostly Western.
    if not re.search(rb"[\x80-\xff]{4}", sample):
        return [*_LATIN, *_OTHERS]
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=[*_OTHERS, "cp1252"]).best()
    return [*([] if best is None else [best.encoding]), *_OTHERS, *_LATIN]

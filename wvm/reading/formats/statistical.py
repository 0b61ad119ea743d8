"""Stata, SPSS and SAS, with their value labels and their declared missing values.

Dates are converted here from their stored numbers and display formats, and not by pyreadstat, so
that a duration stays a number of seconds and does not wrap round as a time of day would.
"""

import codecs
import mmap
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from wvm.arrays import Floats
from wvm.disk import needing_room
from wvm.errors import EXCLUDING, InputError, listed, suggestion
from wvm.reading.frames import as_written, spelled, stored
from wvm.reading.limits import MOST_CELLS, MOST_ROWS, require_within_limits
from wvm.reading.paths import label_catalogue
from wvm.reading.sheet import Sheet, Stored, tidy
from wvm.reading.streams import CHUNK, Stream
from wvm.settings import Settings

_KIND_BY_SIGNATURE = {
    rb"<stata_dta>|[\x66-\x73][\0-\x02]\x01": ("Stata", "dta"),
    rb"\$FL[23]@\(#\)": ("SPSS", "sav"),
    rb".{0,250}SPSS PORT FILE.{100,420}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T": ("SPSS portable", "por"),
    rb"\0{12}\xc2\xea\x81\x60": ("SAS", "sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport", "xport"),
}
SIGNATURE = b"|".join(_KIND_BY_SIGNATURE)

_BUSINESS_CALENDAR = re.compile(r"%-?tb")

_DAY = 86_400.0
_SPSS_START, _START_1960 = np.datetime64("1582-10-14", "ms"), np.datetime64("1960-01-01", "ms")
_FIRST, _LAST = np.datetime64("0001-01-01", "ms"), np.datetime64("9999-12-31T23:59:59", "ms")
_SPSS_DATE = re.compile(r"(?i)([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*")
_STATA_CLOCK_ALONE = re.compile(r"%-?t[cC][^CYyNnMmDdJj]*(MM|mm)[^CYyNnDdJj]*")
# A format may show only the clock of a whole moment. A length of time is taken to be under a year.
_LONGEST_SECONDS = 366 * _DAY
_STATA_PERIODS_A_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2, "y": 1}
# A leap second came just before each of these months. Stata's %tC counts them, and %tc does not.
_LEAP_MONTHS = np.array(
    [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)]
    + [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)],
    "datetime64[M]",
)

_LANGUAGE = "(AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|EUR|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS"
_LANGUAGE += "|SLO|SVE)DF"
_ISO = "(B|E|IS|ND)8601"
_NATIONAL = "(MD|YM|YQ)?[LMS]?|MN|WN?|YR|YW"

# These SAS formats count days since 1960, whatever part of the date they show.
_SAS_DATE = re.compile(
    "DATE|DAY|DOWNAME|H(EB)?DATE|JUL(DATE|DAY|IAN)|MINGUO|MON(NAME|TH|YY)|J?NENGO|JNENGOW|PDJUL[GI]"
    "|QTRR?|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]|YEAR|YYMON|XYYMMDD|YYQZ"
    "|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(MMYY|YYMM|YYQR?)[CDNPS]?"
    "|JDATE(MDW?|MNW|MON|QRW|QTR|SEM|SMW|WK|YDW|YM[DW]?)"
    f"|{_ISO}DA|NLDATE({_NATIONAL}|CP)|{_LANGUAGE}(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
# These count seconds since 1960.
_SAS_MOMENT = re.compile(
    "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WEEKV|WKDATX|YEAR|YYQC)|(JDATEY|JNENGO)TW?"
    f"|{_ISO}(D[NTXZ]|LX)|NLDATM({_NATIONAL}|AP|CP|DT|W?Z)|{_LANGUAGE}DT"
)
# These show the clock of a time of day, a length of time or a moment, all in seconds.
_SAS_CLOCK = re.compile(
    "TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIME|NLTIMAP|NLDATMT[MZ]|JTIME(H|HMS?|[HMS]W)"
    f"|{_ISO}(T[MXZ]|LZ)"
)
# Any other format is a user's, however much its name looks like a date's.
_SAS_BUILT_IN = re.compile(
    "|NULL|BEST[DX]?|COMMAX?|DOLLARX?|EUROX?|YEN|NEGPAREN|NUMX|PERCENTN?|PVALUE|ODDSR|FRACT|[DEFZ]"
    "|BINARY|HEX|OCTAL|ROMAN|SSN|WORD[FS]|SIZEK(B|MG)?|FLOAT|IEEER?|P?IBR?|P[DK]|M?RB|ZD|VAXRB|VMSZN"
    "|S370F(F|IBU?|PDU?|PIB|RB|ZD[LSTU]?)|EUR(FR|TO)[A-Z]{3}"
    "|NL(BEST|NUMI?|MNYI?|MN[IL][A-Z]{3}|PCT[INP]?|PVALUE|STR(MON|QTR|WK))"
    f"|{_SAS_DATE.pattern}|{_SAS_MOMENT.pattern}|{_SAS_CLOCK.pattern}"
)

_RECORD = 80  # A SAS transport file holds its data sets in turn, in records of this many bytes.
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")


def read(stream: Stream, settings: Settings) -> Sheet:
    import pyreadstat

    # Before 1.3, the package does not export its error classes.
    from pyreadstat._readstat_parser import PyreadstatError, ReadstatError

    source = stream.source
    kind, suffix = next(
        v for mark, v in _KIND_BY_SIGNATURE.items() if re.match(mark, stream.start, re.DOTALL)
    )
    encoding = settings.encoding and codecs.lookup(settings.encoding).name.removesuffix("-sig")
    options: dict[str, object] = {} if suffix == "por" else {"encoding": encoding}
    try:
        with ExitStack() as stack:
            path = stack.enter_context(stream.on_disk())
            if suffix == "xport":
                path = stack.enter_context(_single_data_set(path, source, settings.sheet))
            reader = partial(getattr(pyreadstat, f"read_{suffix}"), str(path), **options)
            declared = {"user_missing": True} if suffix == "sav" else {}
            _, described = reader(metadataonly=True, **declared)
            _require_room(source, described, path, reader)
            frame, _ = reader(disable_datetime_conversion=True)
        labels, formats = described.variable_value_labels, described.original_variable_types
        catalogue = label_catalogue(stream.path) if suffix in ("sas7bdat", "xport") else None
        if catalogue:
            entries = pyreadstat.read_sas7bcat(str(catalogue))[1].value_labels
            by_name = {_base_name(format): texts for format, texts in entries.items()}
            labels = {
                n: by_name[_base_name(f)] for n, f in formats.items() if _base_name(f) in by_name
            }
    except (ReadstatError, PyreadstatError, UnicodeError) as error:
        is_encoding = re.search("encod|decode|character set", str(error))
        remedy = "Set 'encoding'" if is_encoding else "Save it again"
        if suffix == "dta" and not stream.start.startswith(b"<"):
            kind = f"Stata (format {stream.start[0]})"
        raise InputError(f"{source} cannot be read as a {kind} file ({error}). {remedy}.") from None

    sheet = Sheet(source, {}, np.arange(1, len(frame) + 1), typed=True)
    for name, series in frame.items():
        cells = _stored(series, described.readstat_variable_types[name])
        if isinstance(cells, np.ndarray):
            format = formats.get(name) or ""
            cells, impossible = _dates_by_format(np.asarray(cells, float), format, suffix)
            if impossible is not None:
                sheet.faults[tidy(name)] = (
                    f"{source}: column '{name}' has a date outside the years 1 to 9999 at row "
                    f"{impossible + 1}. Correct it, or {EXCLUDING}."
                )
        sheet.add(tidy(name), cells)
        if name in labels:
            sheet.labels[tidy(name)] = {spelled(c): str(text) for c, text in labels[name].items()}
    lost = [name for name in described.variable_to_label if name not in labels]
    if lost and suffix == "dta":
        sheet.notes.append(
            f"the value labels of {listed(lost)} are not in the file, which may be cut short; "
            "their codes are read as numbers"
        )
    business = [name for name, format in formats.items() if _BUSINESS_CALENDAR.match(format or "")]
    if business:
        sheet.notes.append(
            f"the business calendar of {listed(business)} is not in the file, so they are read as "
            "numbers of working days; Stata's dofb() makes dates of them, to be formatted as %td"
        )
    if described.missing_ranges:
        columns = listed(described.missing_ranges)
        sheet.notes.append(f"the values that it declares missing are empty cells, in {columns}")
    types = described.readstat_variable_types
    unlabelled = (name for name in formats if name not in labels and types[name] != "string")
    custom = [name for name in unlabelled if not _SAS_BUILT_IN.fullmatch(_base_name(formats[name]))]
    if custom and kind.startswith("SAS"):
        sheet.notes.append(
            f"the value labels of {listed(custom)} are in a catalogue, so their codes are read as "
            "numbers; put formats.sas7bcat beside the file to make them categories"
        )
    return sheet


def _require_room(source: str, described: Any, path: Path, reader: Callable[..., Any]) -> None:
    """Refuse a file that is past the limits, before its rows are read.

    A SAS transport file does not state its rows, and nor does every SPSS file. The first row past
    the limit is then sought.
    """
    rows, width = described.number_rows, described.number_columns
    if not rows or rows < 0:
        most = min(MOST_ROWS, MOST_CELLS // max(width, 1))
        rows = 0
        if path.stat().st_size > most * width:  # a cell takes a byte at least
            first = described.column_names[:1]
            beyond, _ = reader(
                row_offset=most, row_limit=1, usecols=first, disable_datetime_conversion=True
            )
            rows = most + 1 if len(beyond) else 0
    require_within_limits(source, rows, width)


def _stored(series: pd.Series, kind: str) -> Stored:
    if kind == "string":
        return stored(series)
    if series.dtype == object:  # whole numbers beside gaps
        series = series.astype(float)
    if kind == "float" and series.dtype.kind == "f":
        return as_written(pa.array(series.to_numpy(np.float32)))
    return stored(series)


def _dates_by_format(values: Floats, format: str, suffix: str) -> tuple[Stored, int | None]:
    """Return a numeric column as its format means it, and the first row with an impossible date."""
    if suffix in ("sav", "por"):
        return _moments(values, _SPSS_START) if _SPSS_DATE.fullmatch(format) else (values, None)
    return (
        _stata_dates(values, format) if suffix == "dta" else _sas_dates(values, _base_name(format))
    )


def _sas_dates(values: Floats, name: str) -> tuple[Stored, int | None]:
    if _SAS_DATE.fullmatch(name):
        return _moments(values * _DAY, _START_1960)
    if _SAS_MOMENT.fullmatch(name) or (_SAS_CLOCK.fullmatch(name) and _are_moments(values)):
        return _moments(values, _START_1960)
    return values, None


def _stata_dates(values: Floats, format: str) -> tuple[Stored, int | None]:
    found = re.match(r"%-?(?:t|(?=d))([cCdwmqhy])", format)
    if not found:
        return values, None
    if found[1] == "d":
        return _moments(values * _DAY, _START_1960)
    if found[1] in _STATA_PERIODS_A_YEAR:
        return _moments(_period_starts(values, found[1]), _START_1960)
    seconds = values / 1000
    if _STATA_CLOCK_ALONE.fullmatch(format) and not _are_moments(seconds):
        return seconds, None
    if found[1] == "C":
        leaps = np.sort(_seconds(_LEAP_MONTHS)) + np.arange(len(_LEAP_MONTHS))
        seconds = seconds - np.searchsorted(leaps, seconds, side="right")
    return _moments(seconds, _START_1960)


def _are_moments(seconds: Floats) -> bool:
    """Return whether most values are too large for lengths of time. A single one may be a code."""
    return bool(2 * (np.abs(seconds) > _LONGEST_SECONDS).sum() > np.isfinite(seconds).sum())


def _period_starts(values: Floats, unit: str) -> Floats:
    """Return the first second of each period. Stata's weeks start again on each 1 January."""
    count = _STATA_PERIODS_A_YEAR[unit]
    # What is clipped is still far outside the calendar, but overflows nothing.
    periods = np.floor(np.nan_to_num(values).clip(-1e7, 1e7)).astype(int)
    years, within = np.divmod(periods - (1960 if unit == "y" else 0), count)
    months, days = (0, 7 * within) if unit == "w" else (within * 12 // count, 0)
    starts = np.datetime64("1960-01") + (12 * years + months).astype("timedelta64[M]")
    return np.where(np.isnan(values), np.nan, _seconds(starts) + days * _DAY)


def _seconds(months: NDArray[np.datetime64]) -> Floats:
    return (months - _START_1960) / np.timedelta64(1, "s")


def _moments(seconds: Floats, start: np.datetime64) -> tuple[Stored, int | None]:
    """Return the times at these seconds after `start`, and any first row with no valid date."""
    low, high = ((end - start) / np.timedelta64(1, "s") for end in (_FIRST, _LAST))
    impossible = (seconds < low) | (seconds > high)
    steps = np.round(1000 * np.where(impossible, np.nan, seconds)).astype("timedelta64[ms]")
    moments = (start + steps).astype("datetime64[us]")
    return moments, int(impossible.argmax()) if impossible.any() else None


def _base_name(written: str | None) -> str:
    """Return a format's name without its width and decimals."""
    return (written or "").upper().rstrip(".0123456789")


@contextmanager
def _single_data_set(path: Path, source: str, wanted: str | None) -> Iterator[Path]:
    """Yield a file that holds only the wanted data set. The parser would read on into the next."""
    size = path.stat().st_size
    if size % _RECORD:
        raise InputError(f"{source} is a SAS transport file that is cut short. Copy it again.")
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        found = [(match.start(), match[1]) for match in _MEMBER.finditer(data)]
        starts = [start for start, _ in found if start % _RECORD == 0]
        if len(starts) < 2:
            yield path
            return
        # The name follows two header records and the word SAS. Version 8 allows a longer one.
        length = 8 if found[0][1] == b"ER" else 32
        names = [data[at + 168 : at + 168 + length].decode("latin-1").strip() for at in starts]
        chosen = _choose(source, names, wanted)
        start, end = starts[chosen], [*starts, size][chosen + 1]
        with tempfile.TemporaryDirectory(prefix="wvm-") as folder:
            alone = Path(folder, "alone.xpt")
            with needing_room(f"A data set of {source} must be copied"), alone.open("wb") as copy:
                copy.write(data[: starts[0]])
                for at in range(start, end, CHUNK):
                    copy.write(data[at : min(at + CHUNK, end)])
            yield alone


def _choose(source: str, names: list[str], wanted: str | None) -> int:
    if wanted is None:
        raise InputError(
            f"{source} holds several data sets: {listed(names)}. Choose one with 'sheet' (--sheet)."
        )
    options = {str(position + 1): position for position in range(len(names))}
    options |= {name.casefold(): position for position, name in enumerate(names)}
    if wanted.casefold() not in options:
        raise InputError(f"{source} has no data set '{wanted}'. {suggestion(wanted, names)}")
    return options[wanted.casefold()]

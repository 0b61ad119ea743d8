"""The names of SAS's own formats. Any other is a user's, however much it looks like a date's."""

import re

_LANGUAGE = "(AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|EUR|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS"
_LANGUAGE += "|SLO|SVE)DF"
_ISO = "(B|E|IS|ND)8601"
_NATIONAL = "(MD|YM|YQ)?[LMS]?|MN|WN?|YR|YW"

# These count days since 1960, whatever part of the date they show.
DATE = re.compile(
    "DATE|DAY|DOWNAME|H(EB)?DATE|JUL(DATE|DAY|IAN)|MINGUO|MON(NAME|TH|YY)|J?NENGO|JNENGOW|PDJUL[GI]"
    "|QTRR?|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]|YEAR|YYMON|XYYMMDD|YYQZ"
    "|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(MMYY|YYMM|YYQR?)[CDNPS]?"
    "|JDATE(MDW?|MNW|MON|QRW|QTR|SEM|SMW|WK|YDW|YM[DW]?)"
    f"|{_ISO}DA|NLDATE({_NATIONAL}|CP)|{_LANGUAGE}(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
# These count seconds since 1960.
MOMENT = re.compile(
    "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WEEKV|WKDATX|YEAR|YYQC)|(JDATEY|JNENGO)TW?"
    f"|{_ISO}(D[NTXZ]|LX)|NLDATM({_NATIONAL}|AP|CP|DT|W?Z)|{_LANGUAGE}DT"
)
# These show the clock of a time of day, a length of time or a moment, all in seconds.
CLOCK = re.compile(
    "TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIME|NLTIMAP|NLDATMT[MZ]|JTIME(H|HMS?|[HMS]W)"
    f"|{_ISO}(T[MXZ]|LZ)"
)
_PLAIN = re.compile(
    r"|NULL|\$?(BEST[DX]?|CHAR|UPCASE|COMMAX?|DOLLARX?|EUROX?|NEGPAREN|NUMX|PERCENTN?|PVALUE|FRACT"
    "|NL(BEST|NUMI?|MNYI?|PCT[INP]?)|[DEFZ])?"
)


def name_of(written: str | None) -> str:
    """Return a format's name without its width and decimals."""
    return (written or "").upper().rstrip(".0123456789")


def is_built_in(written: str | None) -> bool:
    return any(kind.fullmatch(name_of(written)) for kind in (DATE, MOMENT, CLOCK, _PLAIN))

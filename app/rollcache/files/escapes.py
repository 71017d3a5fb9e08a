"""Ids in a written trace, which a spreadsheet must not run and a reader must get back whole.

In a row with 1 in the column `escaped`, the station and the content are percent-encoded.
"""

import re

ESCAPED = "escaped"

# A formula, in this cell or in one that a semicolon starts, and space that a reader would drop.
_AT_RISK = re.compile(r"""(^|;)[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20]|^\s|\s$""")
_ENCODED = re.compile(r"[^\w/.]")


def escaped_row(station: str, content: str) -> tuple[str, str, int | None]:
    if _AT_RISK.search(station) or _AT_RISK.search(content):
        return _escaped(station), _escaped(content), 1
    return station, content, None


def defused(url: str) -> str:
    """For a trace without that column: the URL in another spelling, if it holds a formula."""
    return _AT_RISK.sub(lambda found: _escaped(found[0]), url)


def _escaped(text: str) -> str:
    return _ENCODED.sub(lambda mark: "%" + mark[0].encode().hex("%").upper(), text)

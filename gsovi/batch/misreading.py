"""The signs that a run's table would be merged as something that it is not.

Each check refuses what is plain. What could as well be the user's data is kept, and the check
returns a line that says so.
"""

import re
from itertools import takewhile
from operator import not_

from gsovi.batch.table import Sheet, is_numeric, names_above_numbers
from gsovi.paper.files import InputError

# Digits that no one gives a column's name: as in np.savetxt's 1.000000000000000000e+00, or in %f.
PADDED = re.compile(r"\.\d{18}e|\.\d{2,}0(?!\d)")
DECIMAL_COMMA = re.compile(r"[+-]?\d[\d.]*,\d+(e[+-]?\d+)?", re.IGNORECASE)
MEASURED = re.compile(r"\.\d{8}")  # more digits than a setting has
TITLE = re.compile(r"[^,]+,+|[#A-Z][^, ]* [^,]*")  # alone in a wide row, a comment, or a heading
STATISTICS = {"count", "first", "last", "max", "mean", "median", "min", "size", "std", "sum", "var"}
MOST_LEVELS = 3  # of the columns of a pandas table, after which a line names its index

SAVETXT = 'With np.savetxt: delimiter=",", header="a,b", comments=""'
ONE_LINE = "Write one line of names first"
FLATTEN = (
    f"{ONE_LINE}, and no other. With pandas, name each column once, as in "
    'agg(mean=("err", "mean")) or pivot(values="err")'
)


def no_header(sheet: Sheet) -> str:
    """Numbers can be a true header, so they must be padded, and to as many decimals as the data."""
    first, *second = map(",".join, [sheet.header, *sheet.body[:1]])
    is_numbers = is_numeric(first)
    if not (is_numbers or MEASURED.search(first)):
        return ""
    if is_numbers and PADDED.search(first) and _decimals("".join(second)) <= _decimals(first):
        raise InputError(f"its table starts with a row of numbers; write a header. {SAVETXT}")
    return (
        "A table's first line has numbers, and was taken for its header. "
        f"If it is data, write a header. {SAVETXT}"
    )


def _decimals(line: str) -> set[int]:
    return {len(digits) for digits in re.findall(r"\.(\d+)", line)}


def spaces_between_cells(sheet: Sheet) -> str:
    """Each row is then one cell, with a word for each name, and perhaps one for an index."""
    _, header, body = sheet
    if not body or not all(len(line) == 1 and " " in line[0] for line in body):
        return ""
    n_names = len(re.findall(r"[^#\s]+", " ".join(header)))
    widest = max((cell for (cell,) in body), key=len)
    words = widest.split()
    fits_the_header = n_names > 1 and len(words) - n_names in (0, 1)
    is_from_savetxt = len(words) > 1 and is_numeric(widest) and PADDED.search(widest)
    if is_from_savetxt or (fits_the_header and is_numeric(words[-1])):
        raise InputError(f"its table has spaces between its cells; write commas. {SAVETXT}")
    if fits_the_header and any(map(is_numeric, words)):
        return "A table was taken to have one column. If spaces part its cells, write commas."
    return ""


def no_full_row(sheet: Sheet) -> str:
    """As when its only row was taken for the header, or np.savetxt made a column of a row."""
    if any(len(line) >= len(sheet.header) for line in sheet.body):
        return ""
    return "A table has no row with a cell for each name in its first line. Is that as you meant?"


def decimal_commas(sheet: Sheet) -> str:
    """Among commas they stand in quotes, as a text would."""
    found = [cell for line in sheet.body for cell in line if DECIMAL_COMMA.fullmatch(cell)]
    if not found:
        return ""
    if sheet.separator != ",":
        raise InputError(f"its table has a decimal comma in {found[0]}; write it with a point")
    return "A table's cells such as 0,5 were kept as text. If that is a decimal comma, write 0.5."


def further_header_lines(sheet: Sheet) -> str:
    """As pandas writes for columns with levels, or as when a title comes first.

    Any one sign could be data, such as an empty cell or a run that has "diverged", so it takes two.
    """
    _, header, body = sheet
    if not body:
        return ""
    first_line = ",".join(header)
    if len(header) > 1 and header in body and not is_numeric(first_line):
        raise InputError(f"its table repeats its header among the rows. {ONE_LINE}, and only once")

    names = names_above_numbers(body)
    lacks_its_last_name = not header[-1] and any(line[-1] for line in body)
    lacks_several = lacks_its_last_name and header[-2:] == ["", ""]
    if TITLE.fullmatch(first_line) and (names or lacks_several):
        raise InputError(f"its table has a title above its header. {ONE_LINE}")

    named = list(filter(None, header))
    repeats_a_name = len(set(named)) < len(named)
    names_its_index = _names_its_index(sheet)
    starts_blank = not body[0][0] and named.count(header[0]) < 2  # as below an index's name
    has_blank_index = starts_blank and (not header[0] or names & STATISTICS)
    is_odd = repeats_a_name or names_its_index or lacks_its_last_name
    has_level_of_words = names and (is_odd or has_blank_index)
    has_level_of_any_kind = repeats_a_name and (names_its_index or starts_blank)
    if has_level_of_words or has_level_of_any_kind:
        raise InputError(f"its table has a header of several lines. {FLATTEN}")
    if names or is_odd:
        return (
            f"A table's first rows were taken for data. Are they a part of its header? {FLATTEN}."
        )
    return ""


def _names_its_index(sheet: Sheet) -> bool:
    """Is there a line with words below the header's first empty cells, and nothing else?"""
    width = len(list(takewhile(not_, sheet.header)))
    for line in sheet.body[1:MOST_LEVELS]:
        if any(line) and not any(line[width:]) and not is_numeric(line[0]):
            return True
    return False


CHECKS = (no_header, spaces_between_cells, no_full_row, decimal_commas, further_header_lines)

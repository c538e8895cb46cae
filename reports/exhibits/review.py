"""The codelist review: what each list matched, nearly matched, and never found."""

from collections.abc import Callable
from itertools import groupby
from operator import itemgetter

from epimart.marts.cohorts.wording import codelist_title, system_name
from epimart.marts.engines.engine import Record
from epimart.marts.errors import counted
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import UNLISTED, Cell, Column, Row, Table, count, text_columns
from epimart.marts.study import Study

# Up to this many unused codes are printed. More are a click away.
FEW_CODES = 12
_WORDS = "finding in ('result', 'unit')"
_ANY_DATE = (
    "People with such a record at any date are counted, whether or not they are in a cohort."
)


def _read(study: Study, reader: Reader, where: str) -> list[Record]:
    """In the order of the study file, and within a list from the commonest."""
    records = reader.read(
        f"select * from results.codelist_review where {where} "
        f"order by codelist, value = '{UNLISTED}', people desc nulls last, value, term"
    )
    places = {name: place for place, name in enumerate(study.codelists)}
    return sorted(records, key=lambda each: places[each["codelist"]])


def _table(
    study: Study,
    records: list[Record],
    stub: str,
    texts: dict[str, Callable[[Record], str]],
    notes: list[str],
) -> Table:
    rows = [
        Row(
            each["value"] or "(none)",
            [*(Cell(text(each)) for text in texts.values()), count("people", each["people"])],
            codelist_title(study, each["codelist"]),
        )
        for each in records
    ]
    columns = [*text_columns(*texts), Column("People")]
    return Table(stub, columns, rows, notes if rows else ["There are none."], to_coarsen="")


def matched_table(study: Study, reader: Reader) -> Table:
    notes = ["Read each term, and ask whether it belongs under its heading.", _ANY_DATE]
    records = _read(study, reader, "finding = 'matched'")
    return _table(study, records, "Code", {"Term": itemgetter("term")}, notes)


def near_miss_table(study: Study, reader: Reader) -> Table:
    texts: dict[str, Callable[[Record], str]] = {
        "System": lambda each: system_name(each["system"]),
        "Term": itemgetter("term"),
        "Why it is shown": lambda each: each["finding"].capitalize(),
    }
    records = _read(study, reader, f"finding <> 'matched' and not {_WORDS}")
    notes = ["These are in the data, and the list did not count them.", _ANY_DATE]
    return _table(study, records, "Code", texts, notes)


def word_table(study: Study, reader: Reader) -> Table:
    note = (
        "These records were not counted. Under their codelist, add a result to result, text_values "
        "or other_results, and a unit to unit or convert."
    )
    texts = {"It is a": itemgetter("finding")}
    return _table(study, _read(study, reader, _WORDS), "As written", dict(texts), [note])


def unused_table(study: Study, reader: Reader) -> Table:
    records = reader.read("select * from results.unused_code order by codelist, code")
    unused = {name: list(same) for name, same in groupby(records, itemgetter("codelist"))}
    rows = []
    for name in filter(unused.__contains__, study.codelists):
        codes = [each["code"] for each in unused[name]]
        lines = (f"{each['code']}  {each['term'] or ''}".strip() for each in unused[name])
        text = ", ".join(codes) if len(codes) <= FEW_CODES else counted(len(codes), "code")
        rows.append(Row(codelist_title(study, name), [Cell(text, details="\n".join(lines))]))
    note = "A code that should be common, and is here, may be mistyped or in the wrong system."
    return Table("Codelist", text_columns("Codes"), rows, [note if rows else "There are none."])


# With a hyphen, no name is that of a study's own report.
TABLES = {
    "review-matches": ("Codes that matched", matched_table),
    "review-near-misses": ("Near misses", near_miss_table),
    "review-words": ("Results and units that were not understood", word_table),
    "review-unused": ("Codes that never occur", unused_table),
}

"""The quick check of a report's counts lets through nothing that the full one would refuse."""

from typing import Annotated

from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import AfterValidator, TypeAdapter, ValidationError

from rollcache.documents.fields import ContentText, Count, Document, check_id_bytes
from rollcache.documents.stations import Report
from tests.api.calls import hour

FULL = TypeAdapter(
    Annotated[dict[ContentText, Count], AfterValidator(check_id_bytes)],
    config=Document.model_config,
)
IDS = [
    "/a",
    "/b",
    " ",
    "",
    "\n",
    "\x00",
    "\x7f",
    "\x85",
    "é",
    "x" * 2048,
    "x" * 2049,
    "é" * 1025,
    7,
]
NUMBERS = [
    0,
    1,
    2.5,
    10**12,
    10**12 + 1,
    10**400,
    -1e-9,
    float("nan"),
    float("inf"),
    True,
    "1",
    None,
]


def outcome(validate):
    try:
        return validate()
    except ValidationError:
        return "refused"


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.dictionaries(st.sampled_from(IDS), st.sampled_from(NUMBERS), max_size=2))
def test_both_checks_agree(odd):
    counts = {"/usual": 0.5} | odd
    quick = outcome(lambda: Report(period_start=hour(0), counts=counts).counts)
    assert quick == outcome(lambda: FULL.validate_python(counts))

"""The benchmarks write the manual's figures."""

import pytest
from benchmarks import DOCS, manual
from benchmarks.__main__ import BENCHMARKS


def test_new_rows_replace_all_of_that_benchmarks_and_no_others():
    page = "| `a` | old | 1 |\n| | old | 2 |\n| `ab` | kept | 3 |\n| | kept | 4 |\n\n`a` is good.\n"
    assert manual.with_rows(page, "a", [("", r"\1")]) == (
        "| `a` | | \\1 |\n| `ab` | kept | 3 |\n| | kept | 4 |\n\n`a` is good.\n"
    )


@pytest.mark.parametrize("name", BENCHMARKS)
def test_each_benchmark_has_its_place_on_the_page(name):
    assert "new figure" in manual.with_rows(
        (DOCS / "performance.md").read_text(), name, [["new figure"]]
    )

"""Tables, the random numbers that live in them, and the cache of compiled code."""

import importlib
import sys

from scipy.stats import kstest

from leoroute.dataplane.draws import uniform
from leoroute.dataplane.link_state import Port
from leoroute.dataplane.tables import c_struct, compiled, extended, table_of, view_of


def test_a_view_and_a_longer_copy_have_the_tables_values():
    table = table_of(Port, 3, shared=True)
    view_of(Port, table)[2].busy_s = 1.5
    assert extended(table, 2)["busy_s"].tolist() == [0, 0, 1.5, 0, 0]


def test_an_empty_table_can_be_shared():
    assert len(table_of(Port, 0, shared=True)) == 0


def test_the_draws_are_knuths_mmix_sequence_and_uniform():
    own, state, draws = c_struct(Port)(random=1), 1, []
    for _ in range(2000):
        state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
        draws.append(uniform(own))
        assert draws[-1] == state // 2**11 / 2**53
    assert kstest(draws, "uniform").pvalue > 0.05


def test_code_is_compiled_anew_when_a_function_in_another_file_changes(tmp_path, monkeypatch):
    (package := tmp_path / "changing").mkdir()
    (package / "outer.py").write_text(
        "from changing import inner\ndef call(): return inner.value()"
    )
    monkeypatch.syspath_prepend(tmp_path)
    for value in (1, 22):
        (package / "inner.py").write_text(f"def value(): return {value}")
        assert compiled(importlib.import_module("changing.outer").call)() == value
        for name in ("changing", "changing.inner", "changing.outer"):
            del sys.modules[name]

"""The user's cache keeps within its size limit."""

import os
import subprocess
import sys

import pytest
from support import one_day, spec_of

import arb
from arb.cache import Cache

KB = b"x" * 1000


def name_of(number):
    return f"{number:064x}.json"


def size_of(folder):
    return sum(path.stat().st_size for path in folder.iterdir())


def test_what_has_gone_unused_the_longest_goes_first(tmp_path, monkeypatch):
    monkeypatch.setenv("ARB_STORE_MB", "0.005")
    of_release_1_1 = tmp_path / ("a" * 64) / name_of(9)
    of_release_1_1.parent.mkdir()
    for path in (of_release_1_1, tmp_path / "notes.json"):
        path.write_bytes(KB)
        os.utime(path, (0, 0))
    cache = Cache(tmp_path)
    for number in range(1, 7):
        cache.write(name_of(number), KB)
        os.utime(tmp_path / name_of(number), (number, number))
        cache.mark_used(name_of(1))
    assert {path.name for path in tmp_path.iterdir()} == {"notes.json", *map(name_of, (1, 4, 5, 6))}


def test_two_processes_write_and_prune_at_once(tmp_path):
    script = """
import sys
from pathlib import Path
from arb.cache import Cache
cache = Cache(Path(sys.argv[1]))
for number in range(150):
    cache.write(f"{sys.argv[2]}{number:063x}.json", b"x" * 1000)
"""
    limited = os.environ | {"ARB_STORE_MB": "0.03"}
    writers = [subprocess.Popen([sys.executable, "-c", script, tmp_path, own], env=limited) for own in "ab"]
    assert [writer.wait(timeout=120) for writer in writers] == [0, 0]
    assert 20_000 <= size_of(tmp_path) <= 30_000
    assert {path.read_bytes() for path in tmp_path.iterdir()} == {KB}


def test_only_the_user_s_folder_of_cases_is_pruned(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("ARB_STORE_MB", "0.01")
    prices = {"da": one_day(0, 100)}
    for folder in (tmp_path / "named", None):
        vary = {"batteries.main.power_mw": range(1, 9)}
        swept = arb.sweep(spec_of(prices), vary=vary, prices=prices, threads=1, cache=folder)
        assert list(swept.table["profit"]) == [100 * power for power in range(1, 9)]
    assert 0 < size_of(tmp_path / "arb" / "cases") <= 10_000 < size_of(tmp_path / "named")


@pytest.mark.parametrize("text", ["1 GB", "-1", "nan"])
def test_a_limit_that_is_no_size_is_refused(tmp_path, monkeypatch, text):
    monkeypatch.setenv("ARB_STORE_MB", text)
    with pytest.raises(arb.SpecError, match=f"ARB_STORE_MB: '{text}' is not a size"):
        Cache(tmp_path)

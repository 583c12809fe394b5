import numpy as np
import pytest

from orbitkeeper.support.cached import cached_arrays


@pytest.fixture
def table(tmp_path, monkeypatch):
    """A function that reads source.txt through the cache, and returns also how often the file has been parsed."""
    monkeypatch.setenv("ORBITKEEPER_CACHE", str(tmp_path / "cache"))
    source, parsed = tmp_path / "source.txt", []
    source.write_text("1 2")

    def parse():
        parsed.append(source)
        return {"values": np.loadtxt(source)}

    return lambda: (cached_arrays("table", [source], parse)["values"].tolist(), len(parsed))


def test_a_table_is_derived_again_only_when_its_source_changes(table, tmp_path):
    assert table() == table() == ([1, 2], 1)
    (tmp_path / "source.txt").write_text("1 2 3")
    assert table() == ([1, 2, 3], 2)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data.replace(np.float64(2).tobytes(), bytes(8))])
def test_a_damaged_table_is_replaced(table, tmp_path, damage):
    table()
    (file,) = (tmp_path / "cache").rglob("*.npz")
    file.write_bytes(damage(file.read_bytes()))
    assert table() == table() == ([1, 2], 2)


def test_it_works_with_nowhere_to_write(table, tmp_path):
    (tmp_path / "cache").touch()
    assert table() == ([1, 2], 1)

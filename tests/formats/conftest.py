import pytest


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (path := tmp_path / "file.dat").write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save

import pytest

from project_files.readers.formats import reader_for


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as a file of this name."""
    folder = tmp_path_factory.mktemp("files")

    def read(name, content):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader_for(path)(path)

    return read

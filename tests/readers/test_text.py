import pytest

from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.datafiles.text import read_text

TEXT = "t,Süd,東\n0,1,2\n"


@pytest.fixture
def read(tmp_path):
    def read(content, limit=1000, **options):
        path = tmp_path / "file.csv"
        path.write_bytes(content)
        return read_text(path, limit=limit, **options)

    return read


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_recognised(read, mark, encoding):
    assert read((mark + TEXT).encode(encoding)) == TEXT


@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_line_endings_become_line_feeds(read, ending):
    assert read(TEXT.replace("\n", ending).encode()) == TEXT


def test_a_guessed_code_page_shows_what_it_made_of_the_line(read):
    with pytest.warns(InputWarning, match="line 2 'Süd €'.*--encoding"):
        assert read("a\nSüd €".encode("cp1252")) == "a\nSüd €"


def test_a_guess_that_touches_only_comments_is_silent(read):
    assert read("# Süd\na = 1".encode("cp1252")) == "# Süd\na = 1"


def test_a_named_encoding_is_used_unless_the_file_marks_its_own(read):
    assert read("Łódź".encode("cp1250"), encoding="cp1250") == "Łódź"
    assert read("Łódź".encode("utf-8-sig"), encoding="cp1250") == "Łódź"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01", {}, "not a text file"),
        (bytes(64), {}, "not a text file"),
        (b"S\xfcd", {"encoding": "utf-8"}, "not utf-8 text"),
        (b"abc", {"encoding": "klingon"}, "'klingon' is unknown"),
        (b"abc", {"limit": 2}, "has 3 bytes; the limit is 2"),
    ],
)
def test_unusable_content_is_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_missing_files_and_directories_are_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "absent.csv", limit=10)
    with pytest.raises(InputError, match="is a directory"):
        read_text(tmp_path, limit=10)

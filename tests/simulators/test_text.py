import subprocess
import sys

import pytest

from simulators import text
from simulators.errors import InputError
from simulators.text import decode_text, parse_toml, read_text

CASE = 'name = "Café – € fund"\nseed = 1\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"],
)
def test_encodings_and_line_ends_give_the_same_text(encoding, line_end):
    assert decode_text(CASE.replace("\n", line_end).encode(encoding), "case") == CASE


def test_a_stray_windows_byte_does_not_spoil_the_rest_of_a_utf8_file():
    assert decode_text("Töté ".encode() + b"Zo\xeb", "case") == "Töté Zoë"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Пенсионный", "cp1251"), ("养老基金", "gbk"), ("연금기금", "cp949"), ("年金ファンド", "cp932")],
)
def test_another_script_in_an_unnamed_code_page_is_refused(name, encoding):
    with pytest.raises(InputError, match=r"case, line 2: .*UTF-8"):
        decode_text(f'seed = 1\nname = "{name}"'.encode(encoding), "case")


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"PK\x03\x04..", "zip"), (b"%PDF-1.7", "PDF"), (bytes(range(200)), "binary"), (b"\xff\xfea\x00b", "cut short")],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        decode_text(data, "case")


def test_a_missing_file_a_folder_and_an_oversized_file_are_named(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"absent\.toml: no such file"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10)
    (tmp_path / "case").write_text("x" * 10)
    assert read_text(tmp_path / "case") == "x" * 10
    (tmp_path / "case").write_text("x" * 11)
    with pytest.raises(InputError, match="limit"):
        read_text(tmp_path / "case")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("name = “Fund”", "straight quotes"),
        ("tolerance = 0,005", "point for decimals"),
        ("costs = { bond = 0,002 }", "point for decimals"),
        ("target = 2,000,000", "underscores"),
        ("max_turnover = 4%", "0.04 for 4%"),
        ("target = $100", "currency"),
        ("amount = −30000", "hyphen"),
        ("tolerance = .5", "both sides"),
        ('file = "C:\\Users\\market.toml"', "forward slashes"),
        ("preset = us", "in quotes"),
        ("tree = 8^1 2^2", "in quotes"),
        ("fast = True", "lower case"),
        ("runs: 3", "equals sign"),
        ("runs =", "a value"),
        ("seed = 2", "twice"),
        ("stage_years = [1, 2", "not valid TOML"),
    ],
)
def test_a_toml_slip_names_its_line_and_remedy(line, remedy):
    with pytest.raises(InputError, match=rf"case\.toml, line 2: .*{remedy}"):
        parse_toml(f"seed = 1\n{line}\n", "case.toml")


def test_invisible_spaces_are_forgiven_outside_strings_and_kept_inside():
    assert parse_toml('name\u00a0=\u00a0"a\u00a0b"\u200b', "case") == {"name": "a\u00a0b"}


def test_the_module_imports_no_numpy():
    code = "import sys, simulators.text, studies.cli.history_options; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"

"""Cases, markets and tables that arrive as bytes. No upload can make the page open a file, whatever path it names."""

from collections.abc import Mapping

from simulators.errors import InputError
from simulators.text import decode_text, parse_toml
from studies.app.plain_text import for_the_page
from studies.cases.loading import bundled_folder, bundled_text, case_from_document
from studies.cases.markets import file_name
from studies.cases.schema import Case
from studies.whatif.markets import Markets


def uploaded_case(name: str, data: bytes) -> Case:
    return case_from_document(parse_toml(decode_text(data, name), name), name)


def bundled_case(name: str) -> tuple[Case, dict[str, bytes]]:
    """With the tables that come with it. They are the only files that the page reads from the disk."""
    case = uploaded_case(name, bundled_text(name).encode())
    return case, {table: (bundled_folder() / table).read_bytes() for table in files_named(case)}


def files_named(case: Case) -> list[str]:
    market, flows = case.market, (flow.file for flow in case.portfolio.cash_flows)
    paths = (*market.files, case.liabilities.file, *flows)
    return list(dict.fromkeys(file_name(path) for path in paths if path))


def with_uploads(bundled: Mapping[str, bytes], uploads: Mapping[str, bytes]) -> dict[str, bytes]:
    """An upload that has a bundled table's name is renamed, so that it can be compared with that table."""
    return {**bundled, **{f"my-{name}" if name in bundled else name: data for name, data in uploads.items()}}


def is_table(name: str) -> bool:
    return not name.lower().endswith((".toml", ".txt"))


def uploaded_markets(files: Mapping[str, bytes]) -> Markets:
    """A market or a table is looked up among ``files`` by the last part of its path."""

    def opener(path: str) -> tuple[bytes, str]:
        name = file_name(path)
        if name not in files:
            raise InputError(f"The case needs the file {name}. This page reads only uploaded files: upload it.")
        return files[name], name

    return Markets(opener, say=for_the_page)

import openpyxl
import pytest

from seqdec.ordering import read_sales


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Save text, bytes or a mapping of sheets as a file, and read it."""
    path = tmp_path_factory.mktemp("sales") / "sales"

    def saved(content, column="sold", **options):
        if isinstance(content, dict):
            book = openpyxl.Workbook(write_only=True)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sales(path, column, **options)

    return saved

import openpyxl
import pytest


@pytest.fixture
def saved(tmp_path):
    """Save a text, bytes, or the rows of some sheets, and return the path."""

    def save(content, name="table.csv"):
        if isinstance(content, dict):
            path = (tmp_path / name).with_suffix(".xlsx")
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
            return path
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save

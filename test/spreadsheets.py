"""Saves a table in the ways that spreadsheets do."""

import openpyxl

FORMS = ("workbook", "windows csv", "unicode text")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def saved_as(form, path, rows):
    """Under a title. A workbook has a sheet of notes first, and the text is German Excel's."""
    rows = [["Zählung an der Straße"], [], *rows]
    if form == "workbook":
        return workbook(path.with_suffix(".xlsx"), Notes=[["Counted by", "me"]], Table=rows)
    separator, encoding = (";", "cp1252") if form == "windows csv" else ("\t", "utf-16")
    width = max(map(len, rows))
    lines = (separator.join([*map(_cell, row), *[""] * (width - len(row))]) for row in rows)
    path.write_bytes("".join(f"{line}\r\n" for line in lines).encode(encoding))
    return path


def _cell(value):
    return str(value).replace(".", ",") if isinstance(value, float) else str(value)

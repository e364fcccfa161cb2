"""Short ways to read a text and to look at the result."""

import io

from mnar_core import read_table


def read(text, encoding_of_file="utf-8", **options):
    return read_table(io.BytesIO(text.encode(encoding_of_file)), **options)


def cells(table):
    return table.frame.astype(object).where(table.frame.notna(), None).to_dict("list")


def said(table, words):
    return any(words in note for note in table.notes)

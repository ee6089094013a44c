"""From the bytes of a file to a table of text cells. Importing this package does not import pandas."""

from sofc_p2p.tables.records import read_records
from sofc_p2p.tables.text import read_text

__all__ = ["read_records", "read_text"]

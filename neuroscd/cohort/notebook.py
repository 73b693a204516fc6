"""How cohorts and atlases show in a notebook. Users' text stays text."""

from collections.abc import Sequence
from html import escape

import pandas as pd

_ROWS, _COLUMNS = 6, 12


def html_view(headline: str, table: pd.DataFrame, details: Sequence[str] = ()) -> str:
    """Return a headline over the ends of a table, with any details folded away below."""
    shown = table.to_html(max_rows=_ROWS, max_cols=_COLUMNS, index=False, border=0, escape=True)
    items = "".join(f"<li>{escape(line)}</li>" for line in details)
    folded = items and f"<details><summary>What was done</summary><ul>{items}</ul></details>"
    return f"<div><p><b>{escape(headline)}</b></p>{shown}{folded}</div>"

"""Output on the terminal. Names from users are printed as they are, never as markup."""

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

console = Console(markup=False, highlight=False, emoji=False)
errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def show(table: pd.DataFrame, title: str | None = None) -> None:
    view = Table(title=title and Text(title), title_justify="left", box=None)
    for name in table.columns:
        numeric = table[name].astype(str).str.fullmatch(r"[-+\d.,%]*( to .*)?").all()
        view.add_column(Text(str(name)), justify="right" if numeric else "left", overflow="fold")
    for row in table.itertuples(index=False):
        view.add_row(*(Text(str(cell)) for cell in row))
    console.print(view)

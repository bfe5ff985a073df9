"""Progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

Update = Callable[[int, int], None]
_QUIET_SECONDS = 2


@contextmanager
def progress_bar(title: str) -> Iterator[Update]:
    """Yields a function of how much is done and how much there is in all."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=2) as progress:
        task = progress.add_task(title, total=None)
        yield lambda done, total: progress.update(task, completed=min(done, total), total=total)


@contextmanager
def status_line(title: str) -> Iterator[Callable[[str], None]]:
    """For work of unknown length. Yields a function that takes the latest news.

    Where standard error is no terminal, news is printed as a line every few seconds.
    """
    console, shown = Console(stderr=True), time.monotonic()
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as progress:
        task = progress.add_task(title, total=None)

        def tell(news: str) -> None:
            nonlocal shown
            progress.update(task, description=news)
            if not console.is_terminal and time.monotonic() > shown + _QUIET_SECONDS:
                shown = time.monotonic()
                print(news, file=sys.stderr, flush=True)

        yield tell

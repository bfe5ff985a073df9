"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

Update = Callable[[int, int], None]


@contextmanager
def progress_bar(title: str) -> Iterator[Update]:
    """Yields a function of how much is done and how much there is in all."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=2) as progress:
        task = progress.add_task(title, total=None)
        yield lambda done, total: progress.update(task, completed=min(done, total), total=total)

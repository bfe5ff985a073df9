"""Tables as plain text. Cells are never read as markup."""

import io
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from wdm_gym.errors import printable
from wdm_gym.evaluation.report import Estimate, Report


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first column to the left and the others to the right."""
    table = Table(box=box.MARKDOWN, show_edge=False, pad_edge=False)
    for position, title in enumerate(header):
        table.add_column(Text(printable(title)), justify="right" if position else "left", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    text = io.StringIO()
    Console(file=text, width=1000, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def format_estimate(value: Estimate, spec: str = ".1f", scale: float = 1.0) -> str:
    if value.mean is None:
        return "-"
    interval = "" if value.interval is None else f" ± {value.interval * scale:{spec.lstrip('+')}}"
    return f"{value.mean * scale:{spec}}{interval}"


def format_report(report: Report) -> str:
    rows = [
        [
            row.method + (f" ({row.failed} FAILED)" if row.failed else ""),
            format_estimate(row.throughput),
            format_estimate(row.share_of_paper_bound, ".2f", 100),
            format_estimate(row.share_of_tight_bound, ".2f", 100),
            "baseline" if row.method == report.baseline else format_estimate(row.difference, "+.1f"),
            format_estimate(Estimate(row.seconds.mean, None), ".3f"),
        ]
        for row in report.summary().values()
    ]
    if "best_known" in report.settings:
        rows.append(["best known", f"{report.settings['best_known']:.1f}", "", "", "", ""])
    for kind, name in (("tight", "tight bound"), ("paper", "paper LP bound")):
        if report.bound(kind).mean is not None:
            rows.append([name, format_estimate(report.bound(kind)), "", "", "", ""])
    header = ["method", "throughput", "% of LP bound", "% of tight", "difference", "seconds"]
    count = len(report.checksums)
    lines = [format_table(header, rows), "", f"Means over {count} instance{'s' * (count != 1)}, with 95% intervals."]
    if report.baseline:
        lines.append(f"Differences are from {printable(report.baseline)}, paired by instance.")
    if report.failures:
        lines.append("A failed solve is left out of its method's means, which then cover other instances.")
    return "\n".join(lines)

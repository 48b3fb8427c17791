"""`forepeak report`."""

from contextlib import closing
from functools import partial
from pathlib import Path

import click

from forepeak.cli.options import FILE, config_option
from forepeak.errors import InputError

_DRAWING = 0.1  # of the time that one backtest takes


@click.command("report")
@config_option
@click.option("--out", type=FILE, metavar="FILE.html", required=True, help="The page to write.")
@click.option("--site", metavar="NAME", help="Only this site. Default: all of them.")
def command(config: Path, out: Path, site: str | None) -> None:
    """Write a web page on the plan, the savings and the forecasts.

    It reads the stored history, and works while the daemon runs. A site with
    less than a week of scores gets a backtest on its stored readings instead.

    \b
    Example:
      forepeak report --config forepeak.toml --out report.html
    """
    from forepeak.settings.loading import load_settings
    from forepeak.studies.spool import Spool
    from forepeak.studies.workers import Workers
    from forepeak.views.progress import progress_bar
    from forepeak.views.report import render_report
    from forepeak.views.report.stored import pickled_record

    settings = load_settings(config)
    names = list(settings.sites) if settings.sites and site is None else [settings.pick_site(site)]
    if not out.parent.is_dir():
        raise InputError(f"There is no folder {out.parent}. Make it, or give another --out.")
    # A slip of the shell's completion must not write a page over the settings or the history.
    if out.is_file() and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} exists and is not a web page. Give --out a name that ends in .html.")
    each_alone = (settings.model_copy(update={"sites": {name: settings.sites[name]}}) for name in names)
    done, failures = 0, []
    with closing(Spool(out.parent)) as records, progress_bar("Reporting", len(names) + _DRAWING) as show:
        here = partial(pickled_record, on_backtest=lambda share: show(done + min(share, 1)))
        for done, (_, result) in enumerate(Workers().map(pickled_record, each_alone, here), 1):
            show(done)
            if isinstance(result, Exception):
                failures.append((names[done - 1], result))
            else:
                records.append(result)
        if not records:
            raise failures[0][1]
        page = render_report(records, settings.currency)
    out.write_text(page, encoding="utf-8")
    click.echo(f"Wrote {out}.", err=True)
    if failures:
        raise click.ClickException("\n".join(f"{name} is left out: {error}" for name, error in failures))

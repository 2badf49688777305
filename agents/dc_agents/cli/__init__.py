"""The `dc-envs` command, with a file for each of its commands.

Commands import what they need when they run, so that `--help` is quick."""

import codecs
import contextvars
import io
import os
import signal
import sys
import warnings

import typer

from dc_agents.cli import (
    autoscale,
    benchmark,
    data,
    decide,
    fetch,
    listing,
    payback,
    pretrain,
    reproduce,
    run,
    sweep,
    tune,
)
from dc_agents.experiments.threads import THREAD_LIMITS

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("list")(listing.list_all)
for _command in (run.run, data.data, tune.tune, sweep.sweep, reproduce.reproduce, fetch.fetch, benchmark.benchmark):
    app.command()(_command)
app.command()(payback.payback)
app.command()(decide.decide)
app.command()(pretrain.pretrain)
app.command()(autoscale.autoscale)


@app.callback()
def about() -> None:
    """Compare controllers of a data center's energy use, on your prices and your load."""


def _plain_signs(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = {"▲": "^", "▼": "v", "±": "+-"}
    return "".join(signs.get(sign, "?") for sign in error.object[error.start : error.end]), error.end


def main() -> None:
    for name in THREAD_LIMITS:
        os.environ.setdefault(name, "1")  # jobs are the unit of parallel work; set before numpy loads
    from dc_envs.errors import InputError

    codecs.register_error("plain", _plain_signs)
    for stream in (sys.stdout, sys.stderr):  # on Windows, output to a file is not in UTF-8
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plain")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        contextvars.copy_context().run(app)  # commands set how messages spell their options
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
    except MemoryError:
        print("Error: out of memory. Use a shorter trace, fewer envs or a lower --jobs.", file=sys.stderr)
        sys.exit(1)

"""The ``cosim`` command. Commands import what they need as they run, so it starts at once."""

import atexit
import gc
import os
import signal
import stat
import sys
from contextlib import suppress

import typer

from cosim.cli import (
    archives,
    calibrate,
    doctor,
    models,
    plot,
    reinforce,
    reproduce,
    studies,
    sweep,
    upgrade,
    validate,
)
from cosim.failures import OUR_PACKAGES, machine_faults

app = typer.Typer(
    help="Co-simulate EnergyPlus homes, a low-voltage feeder and a hydrogen station.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(archives.version)
app.command("run")(studies.run)
app.command("check")(studies.check)
app.command("list")(studies.list_studies)
app.command("new")(studies.new)
app.command("compare")(studies.compare)
app.command("plot")(plot.plot)
app.command("sweep")(sweep.sweep)
app.command("reinforce")(reinforce.reinforce)
app.command("archive")(archives.archive)
app.command("rerun")(archives.rerun)
app.command("demo")(studies.demo)
app.command("inspect")(models.inspect)
app.command("upgrade")(upgrade.upgrade)
app.command("calibrate")(calibrate.calibrate)
app.command("reproduce")(reproduce.reproduce)
app.command("validate")(validate.validate)
app.command("doctor")(doctor.doctor)

fmu = typer.Typer(help="Work with FMUs.", no_args_is_help=True, rich_markup_mode=None)
fmu.command("export")(models.fmu_export)
app.add_typer(fmu, name="fmu")


def _hang_up(*_: object) -> None:
    """Stop as for Ctrl-C. A closed terminal cannot be written to, and may send the signal twice."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    for descriptor in (1, 2):
        with suppress(OSError):
            if stat.S_ISCHR(os.fstat(descriptor).st_mode):
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    raise KeyboardInterrupt


def main() -> None:
    """Exit with 2 for input that is refused, and with 1 for a simulation that fails."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Searching the libraries' long-lived objects for garbage takes a third of their import time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a scheduler's stop is a Ctrl-C
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, _hang_up)
    try:
        with machine_faults("cosim"):
            app()
    except (ValueError, RuntimeError) as error:
        if type(error).__module__.partition(".")[0] not in OUR_PACKAGES:
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, RuntimeError) else 2)

"""Wire assets into a mosaik world by the inputs that they declare, and run it."""

import asyncio
import re
import threading
from collections.abc import Callable, Mapping
from typing import Any

import mosaik
from mosaik_api_v3.connection import RemoteException

from cosim.assets.base import Asset
from cosim.coupling import SIM_CONFIG
from cosim.coupling.blocks import Blocks, BlockSimulator
from cosim.coupling.simulator import AssetSimulator, model_of
from cosim.errors import InputError
from cosim.failures import JoinedError
from cosim.signals import Command, Input, of_kind

Join = Callable[[Any, Mapping[str, Any]], None]
"""Called with the ``mosaik.World`` and our entities by name, before the world runs."""


def run_assets(
    assets: Mapping[str, Asset],
    steps: range,
    seconds: dict[str, float],
    join: Join | None,
    stop: threading.Event,
    block_steps: int = 1,
) -> None:
    """Run in a thread of its own, since mosaik needs an event loop and Jupyter already has one.

    On Ctrl-C this sets ``stop``, which the recorder answers at the end of the step under way.
    Time 0 is the start of the first step, and each asset's ``latest`` is of the step before it.
    With ``block_steps`` over 1 no asset may depend on an input of the step before.
    """
    errors: list[BaseException] = []
    clock = assets["control"].context.clock
    simulator = BlockSimulator if block_steps > 1 else AssetSimulator
    options: dict[str, Any] = {"seconds": seconds, "first_step": steps.start}
    if block_steps > 1:
        options["blocks"] = Blocks(block_steps, clock.steps_per_day, steps.stop)
    done = threading.Event()

    def note_remote_error(task: asyncio.Task[Any]) -> None:
        """mosaik only logs the error of a simulator in another process, and then ends the run."""
        if not task.cancelled() and isinstance(error := task.exception(), RemoteException):
            lines = re.findall(r'File "(.+)", line (\d+)', "".join(error.further_args))
            place = "".join(f" ({file}, line {line})" for file, line in lines[-1:])
            said = f"{error.remote_type}: {error.remote_msg}{place}"
            errors.append(JoinedError(f"the joined simulator {error.source} raised {said}"))

    def watched_task(loop: Any, coroutine: Any, **options: Any) -> asyncio.Task[Any]:
        task = asyncio.Task(coroutine, loop=loop, **options)
        task.add_done_callback(note_remote_error)
        return task

    def work() -> None:
        loop = asyncio.new_event_loop()
        if join is not None:
            loop.set_task_factory(watched_task)
        loop.set_exception_handler(lambda *_: None)  # the first error is raised; the rest echo it
        asyncio.set_event_loop(loop)
        try:
            with mosaik.World(
                SIM_CONFIG | {"Asset": {"python": f"{simulator.__module__}:{simulator.__name__}"}},
                cache=False,
                skip_greetings=True,
                configure_logging=False,
                asyncio_loop=loop,
            ) as world:
                entities = _wire(world, assets, options)
                if join is not None:
                    join(world, entities)
                world.run(len(steps) * clock.step_s, print_progress=False, lazy_stepping=True)
        except BaseException as error:
            errors.append(error)
        finally:
            loop.close()
            done.set()

    threading.Thread(target=work, name="cosim-world", daemon=True).start()
    try:
        done.wait()
    except BaseException:
        stop.set()
        done.wait()
        raise
    if errors:
        raise errors[0]


def inputs_of(asset: Asset) -> list[Input]:
    """An asset that declares a command takes the controller's."""
    commanded = [Input("commands", sources=("control.commands",))]
    return commanded * bool(of_kind(Command, asset.signals)) + of_kind(Input, asset.signals)


def _wire(world: Any, assets: Mapping[str, Asset], options: Mapping[str, Any]) -> dict[str, Any]:
    entities = {}
    for name, asset in assets.items():
        simulator = world.start("Asset", sim_id=model_of(asset), asset=asset, **options)
        entities[name] = getattr(simulator, model_of(asset))()
    for name, asset in assets.items():
        for signal in inputs_of(asset):
            for source, _, output in (one.rpartition(".") for one in signal.sources):
                if source not in assets:
                    raise InputError(f"{name}: its input {signal.name} names no asset: {source!r}")
                before = {output: assets[source].latest.get(output)} if signal.lagged else {}
                world.connect(
                    entities[source],
                    entities[name],
                    (output, signal.name),
                    time_shifted=signal.lagged,
                    initial_data=before,
                )
    return entities | {
        child.eid: child for entity in entities.values() for child in entity.children
    }

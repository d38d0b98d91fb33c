"""Run cases on this machine."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue

import psutil

from cosim.errors import InputError
from cosim.machine import cores_given, memory_given_mib
from cosim.sweep._folder import Folder
from cosim.sweep._task import Fitting, Record, Task
from cosim.sweep._workers import Workers


@dataclass(frozen=True)
class Local:
    """A pool of ``workers`` processes; by default as many as the cores and free memory allow."""

    workers: int | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers = {self.workers}; expected 1 or more")

    def at_once(self, tasks: Sequence[Task]) -> int:
        if self.workers:
            return min(self.workers, len(tasks))
        by_cores = cores_given() // max(task.cores for task in tasks)
        left_gb = (memory_given_mib()[0] * 2**20 - psutil.Process().memory_info().rss) / 1e9
        by_memory = left_gb // max(task.memory_gb for task in tasks)
        return max(1, int(min(by_cores, by_memory, len(tasks))))

    def run(self, tasks: Sequence[Task], folder: Folder, ended: Callable[[Record], None]) -> None:
        with self.in_rounds() as run:
            run(tasks, folder, ended)

    @contextmanager
    def in_rounds(self) -> Iterator[Callable[..., None]]:
        """A ``run`` whose processes live on between calls, and that can tell of their fitting."""
        with closing(Workers()) as workers:
            yield partial(self._run, workers)

    def _run(
        self,
        workers: Workers,
        tasks: Sequence[Task],
        folder: Folder,
        ended: Callable[[Record], None],
        fitting: Callable[[Fitting], None] = lambda _: None,
    ) -> None:
        news: SimpleQueue[Future[Record] | Fitting] = SimpleQueue()
        with ThreadPoolExecutor(self.at_once(tasks)) as threads:
            try:
                for task in tasks:
                    threads.submit(workers.run, task, news.put).add_done_callback(news.put)
                for _ in tasks:
                    while isinstance(new := news.get(), tuple):
                        fitting(new)
                    folder.write(record := new.result())
                    ended(record)
            except BaseException:
                threads.shutdown(wait=False, cancel_futures=True)
                workers.close()
                raise

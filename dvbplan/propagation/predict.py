"""A whole prediction: every transmitter that is not in the cache, then the output file."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

from dvbplan.cluster import map_as_done
from dvbplan.io.region.geopackage import is_as_written
from dvbplan.model import Region
from dvbplan.outputs import staged_file
from dvbplan.progress import Progress, ProgressCallback
from dvbplan.propagation.cache import FieldCache
from dvbplan.propagation.output import write_predicted
from dvbplan.propagation.site import Scene
from dvbplan.propagation.tasks import Task, run_task


def run_prediction(
    region: Region,
    scene: Scene,
    tasks: Sequence[Task],
    settings: Mapping[str, str],
    output: Path,
    inputs: Sequence[Path],
    threads: int | None,
    scheduler: str | None,
    progress: ProgressCallback,
) -> tuple[str, ...]:
    """Write `output`, and return the ids of the transmitters whose fields were not to be had ready."""
    cache_keys = {task.row.recipe for task in tasks}
    with closing(FieldCache(output, (output, region.path), cache_keys, scene.cells.shape[1])) as cache:
        missing = [task for task in tasks if task.row.recipe not in cache]
        distinct = list({task.row.recipe: task for task in missing}.values())
        if distinct:
            progress(Progress("Predicting", 0.0, f"0 of {len(distinct):,} transmitters"))
            with closing(
                map_as_done(run_task, scene, distinct, threads=threads, scheduler=scheduler)
            ) as rows:
                for done, (_, row) in enumerate(rows, 1):
                    cache.add(row)
                    detail = f"{done:,} of {len(distinct):,} transmitters"
                    progress(Progress("Predicting", done / len(distinct), detail))

        progress(Progress("Writing", 0.0))
        pattern_files = dict(file for task in tasks if task.site.pattern for file in task.site.pattern.files)
        with staged_file(output, inputs=inputs, is_ours=is_as_written) as path:
            answers = (task.answered_by(cache[task.row.recipe]) for task in tasks)
            write_predicted(path, region, answers, settings, pattern_files)
            cache.close()  # some systems cannot replace a file that is open
        cache.discard()
    return tuple(task.row.id for task in missing)

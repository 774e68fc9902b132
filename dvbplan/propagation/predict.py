"""A whole prediction: every transmitter that is not in the cache, then the output file."""

import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

from dvbplan.cluster import map_as_done
from dvbplan.io.field_store.record import write_record
from dvbplan.io.field_store.tiles import tiles_of
from dvbplan.io.field_store.writing import write_fields
from dvbplan.io.formats.patterns import Pattern
from dvbplan.io.region.geopackage import is_as_written
from dvbplan.model import Region
from dvbplan.model.prediction import PredictionRecord
from dvbplan.outputs import staged_file
from dvbplan.progress import Progress, ProgressCallback
from dvbplan.propagation.cache import FieldCache
from dvbplan.propagation.output import write_predicted
from dvbplan.propagation.scene import Scene
from dvbplan.propagation.tasks import by_mast, run_task, tasks_for


def run_prediction(
    region: Region,
    scene: Scene,
    patterns: list[Pattern | None],
    record: PredictionRecord,
    settings: Mapping[str, str],
    output: Path,
    inputs: Sequence[Path],
    threads: int | None,
    scheduler: str | None,
    progress: ProgressCallback,
) -> tuple[str, ...]:
    """Write `output`, and return the ids of the transmitters whose fields could not be reused."""
    tiles = tiles_of(region)
    tasks = tasks_for(region, scene, tiles, patterns, record)
    with closing(FieldCache(output, (output, region.path), tasks, tiles)) as cache:
        missing = [task for task in tasks if task.row.recipe not in cache]
        distinct = list({task.row.recipe: task for task in missing}.values())
        if distinct:
            progress(Progress("Predicting", 0.0, f"0 of {len(distinct):,} transmitters"))
            sites = [task.site for task in distinct]
            masts, done = by_mast(sites), 0
            work = ([sites[index] for index in mast] for mast in masts)
            results = map_as_done(run_task, (scene, tiles), work, threads=threads, scheduler=scheduler)
            with closing(results):
                for number, path_sets in results:
                    for index, path_set in zip(masts[number], path_sets, strict=True):
                        cache.add(distinct[index].row, path_set)
                    done += len(path_sets)
                    detail = f"{done:,} of {len(distinct):,} transmitters"
                    progress(Progress("Predicting", done / len(distinct), detail))

        def add_fields(database: sqlite3.Connection) -> None:
            write_fields(database, tiles, (task.row for task in tasks), cache.__getitem__)
            write_record(database, record, output.absolute().parent)

        progress(Progress("Writing", 0.0))
        pattern_files = dict(file for pattern in patterns if pattern for file in pattern.files)
        with staged_file(output, inputs=inputs, is_ours=is_as_written) as path:
            write_predicted(path, region, add_fields, settings, pattern_files)
            cache.close()  # some systems cannot replace a file that is open
        cache.discard()
    return tuple(task.row.id for task in missing)

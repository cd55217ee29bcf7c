"""`saltus batch` on two cores against one."""

from collections.abc import Iterator

from ..bench import Bench
from ..figures import Figure, Row, faster
from ..process import Usage, require

FILES = 8


def measure(bench: Bench) -> Iterator[Row]:
    require(len(bench.cores) == 2, "this needs two cores")
    duration_s, folder = bench.size(3600), bench.folder / "nights"
    folder.mkdir(exist_ok=True)
    for number in range(FILES):
        (folder / f"night-{number}.edf").unlink(missing_ok=True)
        (folder / f"night-{number}.edf").hardlink_to(bench.recording(duration_s))

    usages: dict[int, list[Usage]] = {1: [], 2: []}
    tables = set()
    for _ in range(bench.runs):
        for cores, runs in usages.items():
            runs.append(bench.command(["batch", "absence", folder], cores))
            found = [path.read_text() for path in bench.out.glob("*/events.tsv")]
            require(len(found) == FILES, f"{len(found)} of {FILES} files have results")
            tables.update(found)
    require(len(tables) == 1, "the runs found different events")
    work = f"`batch absence`, {FILES} files of {duration_s / 60:g} min, two cores"
    wall = {cores: Figure((run.wall_s for run in runs), "s") for cores, runs in usages.items()}
    cpu = {cores: Figure((run.cpu_s for run in runs), "s") for cores, runs in usages.items()}
    yield faster(work, wall[2], "one core", wall[1], 1.8)
    yield Row("The same, processor time", cpu[2], f"one core: {cpu[1]}", cpu[2] / cpu[1])

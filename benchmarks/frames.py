"""The monthly mumps video, its frames beside a matplotlib ``savefig`` loop, and their growth."""

import io
import resource
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import shapely
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from benchmarks.harness import real_data, run_workflow, table, timed
from warpkrige.core.datasets import crs_of
from warpkrige.core.geometry.encoding import geometries_of
from warpkrige.io.results.netcdf import open_result, read_result, write_result
from warpkrige.pipeline.plan.config import load_config
from warpkrige.pipeline.report.encode_video import encode_video
from warpkrige.pipeline.report.render_frames import render_frames
from warpkrige.render.basemap import draw_field, draw_outlines, map_axes
from warpkrige.render.video.compositor import Compositor

FRAMES = 200


def savefig_loop(frames: xr.Dataset, regions: xr.Dataset, file_format: str) -> Iterator[bytes]:
    """The usual way, at its best: one figure, whose image, date and cursor are updated in place."""
    shapes, colours = geometries_of(regions), frames["colour"][:FRAMES].values
    figure = Figure(figsize=(10, 5.64), dpi=100)
    FigureCanvasAgg(figure)
    cells = figure.add_gridspec(2, height_ratios=[8, 1])
    axes = map_axes(figure, cells[0], crs_of(regions), tuple(shapely.total_bounds(shapes)))
    image = draw_field(axes, frames["x"].values, frames["y"].values, colours[0], clip=shapes)
    draw_outlines(axes, shapes, "white")
    figure.colorbar(image, ax=axes, label="Cases per 100,000 persons a month")
    figure.suptitle("Mumps in the United States")
    time_line = figure.add_subplot(cells[1])
    time_line.plot(frames["marked"][:, 0].sum("support"))
    cursor = time_line.axvline(0)
    for number in range(FRAMES):
        period, share = number // 20, number % 20 / 20
        image.set_data((1 - share) * colours[period] + share * colours[period + 1])
        axes.set_title(frames["period"].values[period])
        cursor.set_xdata([period + share])
        figure.savefig(picture := io.BytesIO(), format=file_format)
        yield picture.getvalue()


def encode_pixels(pictures: Iterator[bytes], path: Path) -> None:
    """Pipe RGBA frames to ffmpeg, as matplotlib's own writer does, with our preset and quality."""
    options = ["-preset", "veryfast", "-crf", "21", "-threads", "1"]
    writer = imageio_ffmpeg.write_frames(
        str(path), (1000, 564), "rgba", quality=None, macro_block_size=2, output_params=options
    )
    writer.send(None)
    for picture in pictures:
        writer.send(picture)
    writer.close()


def beside_savefig(study: Path) -> None:
    frames, regions = read_result(study / "frames/kriged.nc"), read_result(study / "regions.nc")
    video = study / "trial.mp4"

    def ours() -> int:
        return sum(1 for _ in Compositor(frames).stream(range(FRAMES)))

    def theirs(file_format: str) -> int:
        return sum(1 for _ in savefig_loop(frames, regions, file_format))

    our_time = cpu_seconds(ours)
    seconds = {
        "frames; savefig to PNG": (our_time, cpu_seconds(lambda: theirs("png"))),
        "frames; savefig to raw pixels": (our_time, cpu_seconds(lambda: theirs("raw"))),
        "frames and encoding; savefig to raw pixels": (
            cpu_seconds(lambda: encode_video(frames, video, range(FRAMES))),
            cpu_seconds(lambda: encode_pixels(savefig_loop(frames, regions, "raw"), video)),
        ),
    }
    table(
        f"Processor time for {FRAMES} frames of 1000 x 564 pixels, set-up included",
        ["work", "warpkrige, ms a frame", "savefig, ms a frame", "times faster"],
        [[name, 1e3 * a / FRAMES, 1e3 * b / FRAMES, b / a] for name, (a, b) in seconds.items()],
    )


def cpu_seconds(function: Callable[[], object]) -> float:
    """The processor time of a call, with that of the programs that it runs."""

    def used() -> float:
        both = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        return sum(usage.ru_utime + usage.ru_stime for usage in both)

    before = used()
    function()
    return used() - before


def growth(study: Path) -> None:
    """From a prediction to one frame for each period, with ten times the periods or the cells."""
    observations, regions = (read_result(study / f"{x}.nc") for x in ("observations", "regions"))
    with open_result(study / "prediction.nc") as prediction:
        field = prediction[["estimate"]].load()
    config = load_config({"studies": {"mumps": {"animation": {"frames_per_period": 1}}}})
    settings = config.studies["mumps"]
    days = np.datetime64("2000-01-01", "ns") + np.timedelta64(1, "D") * np.arange(2520)
    longer = [
        data.isel(time=np.arange(2520) % 252).assign_coords(time=days)
        for data in (field, observations)
    ]
    axes = {
        a: np.linspace(*field[a].values[[0, -1]], round(10**0.5 * field.sizes[a])) for a in "xy"
    }
    finer = field.sel(axes, method="nearest").assign_coords(axes)

    def render(source: xr.Dataset, reports: xr.Dataset) -> None:
        path = study / "grown.nc"
        write_result(path, render_frames("kriged", source, reports, regions, settings))
        with open_result(path) as frames:
            compositor = Compositor(frames)
            sum(1 for _ in compositor.stream(range(len(compositor))))

    cases = [(field, observations), longer, (finer, observations)]
    seconds = [timed(lambda case=case: render(*case))[0] for case in cases]
    table(
        "Growth: colouring a prediction and making one frame for each period",
        ["periods", "cells", "seconds", "times the first"],
        [
            [source.sizes["time"], source["estimate"][0].size, each, each / seconds[0]]
            for (source, _), each in zip(cases, seconds, strict=True)
        ],
    )


def whole_video(folder: Path) -> None:
    """From `prediction.nc` to `kriged.mp4` through Snakemake, with every job's start-up."""
    config = {"mirror": str(real_data() / "mirror")}
    run_workflow(folder, "results/mumps/prediction.nc", config=config)
    usage = run_workflow(folder, "results/mumps/kriged.mp4", config=config)
    video = folder / "results/mumps/kriged.mp4"
    count = imageio_ffmpeg.count_frames_and_secs(video)[0]
    table(
        "The kriged video of `mumps`",
        ["frames", "seconds", "largest job, GB", "file, MB"],
        [[count, usage.seconds, usage.peak_gb, video.stat().st_size / 1e6]],
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        whole_video(Path(folder))
        beside_savefig(Path(folder, "results/mumps"))
        growth(Path(folder, "results/mumps"))

"""An 8192 x 8192 grid, file to file and start-up included, beside GMT's grdfft."""

from harness import large_grid, measure, verdict, workspace

with workspace() as (folder, run):
    grid = large_grid(folder / "in.tif", 8192)
    # grdfft 6.4 gives wrong values with GeoTIFF, and compression would slow it.
    measure(["gdal_translate", "-of", "netCDF", grid, folder / "in.nc"])
    command = ["gmt", "grdfft", "in.nc", "-C500", "-Gout.nc", "--IO_NC4_DEFLATION_LEVEL=0"]
    pairs = [
        (
            run("continuegrid", INPUT=grid, HEIGHT=500, OUTPUT=folder / f"{i}.tif"),
            measure(command, cwd=folder),
        )
        for i in range(3)
    ]
    ours, gmt = (min(costs, key=lambda cost: cost.seconds) for costs in zip(*pairs))
    print(f"Lodestone {ours}; GMT {gmt}; qgis_process doing nothing {run.idle()}")
    verdict("time / GMT's", ours.seconds / gmt.seconds, at_most=0.8)
    verdict("memory, GiB", ours.gibibytes, at_most=2)

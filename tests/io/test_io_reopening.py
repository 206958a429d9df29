"""A notebook's cell is run again and again. HDF5 crashes on that if handles on a file with strings overlap."""

import subprocess
import sys

SCRIPT = """
import xarray as xr, xmo
from xmo.io.writing import write

ds = xmo.tutorial.synthetic(days=2, sites=2).assign_coords(cover=("site", ["grass", "crop"]))
ds.to_netcdf("towers.nc")
ds.mo.calibrate(parameters=["roughness_length"]).to_netcdf("fit.nc")
write(ds, "written.nc")
held = [xr.open_dataset(name) for name in ("towers.nc", "fit.nc", "written.nc")]
for _ in range(3):
    held.append(again := xmo.open_archive("towers.nc"))
    assert again.equals(ds)
    xmo.open_archive("towers.nc").close()
    xmo.open_archive("towers.nc", keep=[], stamp="start").compute()
    again.mo.fluxes(calibration="fit.nc").compute()
    assert xr.load_dataset("written.nc").equals(ds)
"""


def test_opening_the_same_files_again_while_they_are_open(tmp_path):
    run = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr

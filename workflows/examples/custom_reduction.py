"""A reduction of your own in plain xarray: how far the noisy soliton strays. Run it with Python."""

import matplotlib.pyplot as plt
import xarray as xr

import snls

snls.run("soliton", "storage/soliton.zarr")

# From here on, snls isn't needed.
results = xr.open_zarr("storage/soliton.zarr").sel(scheme="strang", tau=0.01, drop=True)
density = abs(results.u.isel(sample=results.done.values)) ** 2
centre = ((density * density.x).sum("x") / density.sum("x")).compute()
stray = centre - (results.time - 10)  # without noise it starts at -10, with speed 1
print(stray.std("sample").sel(time=[5, 10, 20]).to_series())

figure, axes = plt.subplots(figsize=(5.4, 3.4), layout="constrained")
axes.plot(stray.time, stray.transpose("time", "sample"), color="0.7", linewidth=0.6)
axes.plot(stray.time, stray.std("sample"), label="standard deviation")
axes.set(xlabel="time", ylabel="centre of mass, less its noiseless course")
axes.legend(frameon=False)
figure.savefig("storage/soliton-stray.png", dpi=200)

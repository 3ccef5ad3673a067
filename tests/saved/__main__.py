"""Write the folder of a new format. One that exists is never rewritten."""

import json
import tempfile
import warnings
from pathlib import Path

import xarray as xr

import xlowflow
from tests.saved.questions import QUESTIONS
from xlowflow.cli import main
from xlowflow.core.version import FORMAT


def results(flow):
    """Of three cells: one that runs dry, one that does not, and one at sea."""
    minima, events = flow.lowflow.minima(), flow.lowflow.events(max_events=120)
    return {
        "minima": minima,
        "minima_report": flow.lowflow.minima_report([7, 30], year_start=4),
        "events": events,
        "annual": minima.lowflow.fit(["pe3", "lp3"]),
        "likelihood": minima.lowflow.fit("gumbel", method="ml", zeros="censored"),
        "selected": minima.lowflow.fit(["gev", "gamma"]).lowflow.select("madi"),
        "nonstationary": minima.lowflow.fit("lognormal", method="ml", covariate="year"),
        "donor": minima[:8].lowflow.fit_with_donor(minima.isel(lon=1)),
        "pooled": minima[:12].lowflow.fit_pooled(donors=minima),
        "regional": minima.lowflow.fit_regional(n_resamples=50),
        "troughs": flow.lowflow.fit_troughs("Q80", duration=7, max_events=120),
        "event_maxima": events.lowflow.fit_events("duration"),
        "bivariate": events.lowflow.fit_bivariate((events.deficit.median("event"), 20)),
        "change": minima.lowflow.change((1981, 1992), (1993, 2005), n_resamples=50),
        "extended": minima[:12].lowflow.fit_with_donor(minima.isel(lon=1), method="move"),
        "windows": minima.lowflow.windows(length=15),
        "stability": flow.lowflow.threshold_stability(exceedance=[72, 71, 70]),
        "interval": minima.lowflow.fit().lowflow.interval(10, n_resamples=50),
        "statistics": flow.lowflow.statistics(["7Q10", "4B3", "Q95"]),
        "rarity": minima.lowflow.rarity(1990, n_resamples=50),
        "homogeneity": minima.lowflow.homogeneity(n_resamples=50),
        "trend": minima.lowflow.trend(),
    }


warnings.simplefilter("ignore", xlowflow.LowflowWarning)
folder = Path(__file__).with_name(f"format-{FORMAT}")
folder.mkdir()
flow = xlowflow.tutorial.synthetic_grid(8, 12, years=25, calendar="360_day")[:, [1], [1, 6, 11]]
for name, result in results(flow).items():
    result.to_netcdf(folder / f"{name}.nc")
with tempfile.TemporaryDirectory() as scratch:
    flow.to_netcdf(source := f"{scratch}/flow.nc")
    main(["map", source, "-o", str(folder / "command.nc"), "--return-period", "2", "10"])
lines = []
for name, ask in QUESTIONS.items():
    answers = ask(xr.load_dataset(folder / f"{name}.nc"))
    listed = {key: answer.values.tolist() for key, answer in answers.items()}
    lines.append(f'"{name}": {json.dumps(listed)}')
(folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

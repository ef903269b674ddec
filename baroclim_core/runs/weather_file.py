"""From sources to one model that holds their weather, with the counts of what served and what did not."""

from collections import Counter
from itertools import chain

from baroclim_core.climatology.model import Climatology
from baroclim_core.results.writing import counted
from baroclim_core.runs.days import soundings
from baroclim_core.runs.run import Run
from baroclim_core.weather.fitting import weather_model


def fitted_weather(run: Run) -> Climatology:
    """The run's model with the weather of the period's profiles. In the tally, `ok` counts those that served.

    If none can, NoWeatherError is raised, and the tally says why.
    """
    batch, tally = run.task.batch(run.model), run.tally
    run.announce_download(run.sources)
    try:
        with run.working_in():
            records = chain.from_iterable(own for _, own in run.read(run.sources, soundings, run.task))
            made = counted(run.with_progress("Profiles", records), batch)
            model = weather_model((record.content for record in made), run.model)
    finally:
        tally.add_batch(batch)
    record = model.provenance["weather"]
    tally.reasons = Counter(record["left_out"])
    tally.counts["ok"], tally.counts["rejected"] = record["profiles"], batch.total - record["profiles"]
    return model

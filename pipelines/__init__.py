"""Studies as Prefect flows. Nothing else in heavyfit knows Prefect or Dask."""

from heavyfit.pipelines import environment

environment.prepare()  # here, as Prefect starts its analytics when it is first imported

"""Slurm's `sacct --parsable2`. A job's row is followed by those of its steps, as 7000.batch, which are no arrivals."""

from dataclasses import replace

from dc_envs.files.table import Table

JOB_IDS = ("JobID", "JobIDRaw")


def recognise(table: Table) -> Table | None:
    table = table.spelt(*JOB_IDS, "Submit")
    job = next(filter(table.has, JOB_IDS), None)
    if job is None or not table.has("Submit"):
        return None
    is_step = table.frame[job].astype(str).str.contains(".", regex=False)
    return replace(table, frame=table.frame[~is_step]).stating("Slurm's sacct", time="Submit", is_log=True)

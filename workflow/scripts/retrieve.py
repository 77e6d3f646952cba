"""Download one pinned file, or copy it from GLNEM_DATA."""

from pathlib import Path

from job import Job, run

from glnem.study.data.retrieval import Source, retrieve


def main(job: Job) -> None:
    retrieve(Source(*job.params.source), job.params.url.rstrip("/") + "/", Path(job.output[0]))


run(main, globals())

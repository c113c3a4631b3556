"""Opens an old design for the functions that look at it without drawing a sample."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from overlap_client.client import Client
from overlap_client.functions.calling import Source
from overlap_client.inputs.overlap import SurveyFiles
from overlap_client.inputs.sources import Earlier, Sources, label_of
from overlap_client.results.result import Result
from overlap_client.tables import ReadOptions


@contextmanager
def opened_old_design(
    roles: Mapping[str, Source | None], reading: ReadOptions | None, client: Client
) -> Iterator[tuple[SurveyFiles, Sources]]:
    """`roles` has `old`, which may be an earlier result or its folder, and the files beside it."""

    def open_earlier(path: Path, survey: str) -> Earlier:
        from overlap_client.auditing.earlier import EarlierResults

        return EarlierResults(client)(path, survey)

    labels = {role: label_of(role, source) for role, source in roles.items() if source is not None}
    given = {label: roles[role] for role, label in labels.items()}
    with ExitStack() as folders:
        if isinstance(old := roles["old"], Result):
            from tempfile import TemporaryDirectory

            folder = Path(folders.enter_context(TemporaryDirectory()), "result")
            old.save(folder)
            given[labels["old"]] = folder
        yield SurveyFiles(labels, (), given), Sources(reading or ReadOptions(), open_earlier)

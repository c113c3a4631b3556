"""From a configuration and the files that it names to one request."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from overlap_api.v1 import redesign_pb2 as pb
from overlap_client.designs import read_designs
from overlap_client.designs.areas import NEW_COLUMNS, present
from overlap_client.designs.codes import county_codes, matched_to
from overlap_client.inputs.clustering import cluster_request
from overlap_client.inputs.configuration import SURVEY, read_configuration
from overlap_client.inputs.county_facts import CountyFacts
from overlap_client.inputs.options import overlap_options
from overlap_client.tables import Places, ReadOptions, Table, read_table
from overlap_client.tables.read import bytes_of


@dataclass
class Inputs:
    """`files` holds the bytes of every file that was read, by name."""

    request: pb.RedesignRequest = field(default_factory=pb.RedesignRequest)
    places: Places = field(default_factory=Places)
    facts: CountyFacts = field(default_factory=CountyFacts)
    files: dict[str, bytes] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(warning for table in self.tables for warning in table.warnings))


class _Reader:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.inputs, self._path, self._options = Inputs(), path, options
        self.known: set[str] = set()

    def table(self, name: str | None, *expect: str) -> Table | None:
        if name is None:
            return None
        table = read_table(
            self._path.parent / name, self._options, expect=("county", "psu", *expect)
        )
        self.inputs.tables.append(table)
        self.inputs.files[name] = table.content
        return table

    def counties_of(self, table: Table) -> list[str]:
        table.require("county")
        return matched_to(table, county_codes([table])[0], self.known)

    def drawn_survey(self, survey: pb.Survey, settings: dict[str, Any], at: str) -> None:
        places = self.inputs.places
        tables = {
            role: self.table(settings.get(role), "stratum")
            for role in ("old", "new", "joint", "crosswalk")
        }
        new = tables["new"]
        assert new is not None
        if "cluster" in settings:
            own = Places()
            survey.cluster.CopyFrom(cluster_request(new, settings["cluster"], own))
            places.include(f"{at}.cluster.", own)
            # Until the strata are formed, the groups stand in for them.
            areas = survey.cluster.areas
            names = ["county", "psu", "mos"][not areas[0].county :]
            tables["new"] = Table(
                new.name,
                names,
                [[getattr(a, n) for a in areas] for n in names],
                new.row_numbers,
                warnings=new.warnings,
            )
        designs = read_designs(
            tables["old"],
            tables["new"],
            joint=tables["joint"],
            crosswalk=tables["crosswalk"],
            nest_within=settings.get("nest_within"),
        )
        survey.selection.CopyFrom(designs.request)
        method = settings.get("method", None if settings.get("overlap", True) else "independent")
        flags = {key: settings.get(key, False) for key in ("old_strata_independent", "minimize")}
        survey.selection.MergeFrom(
            overlap_options(method, settings.get("backend"), settings.get("old_pairs"), **flags)
        )
        places.include(f"{at}.selection.", designs.places)
        places.include(f"{at}.", designs.places)
        codes = [area.county or area.psu for area in survey.selection.new.areas]
        self.known.update(codes)
        self.inputs.facts.add(new, codes, NEW_COLUMNS)
        if "cluster" in settings:
            for area, matched in zip(survey.cluster.areas, survey.selection.new.areas, strict=True):
                area.county = matched.county
            survey.selection.ClearField("new")
        survey.no_overlap_states.extend(settings.get("no_overlap_states", ()))
        if "rotation" in settings:
            survey.rotation.CopyFrom(
                pb.Rotation(
                    **settings["rotation"], small_psu_cutoff=settings.get("small_psu_cutoff")
                )
            )
        if (interval := settings.get("sampling_interval")) is not None:
            given = interval if isinstance(interval, dict) else {"national": interval}
            survey.sampling_interval.CopyFrom(pb.SamplingIntervals(**given))

    def survey_from_elsewhere(self, survey: pb.Survey, table: Table, at: str) -> None:
        columns: dict[str, list[Any]] = {
            "county": self.counties_of(table),
            "psu": table.text("psu"),
        }
        columns["selected"] = (
            table.flags("selected") if table.has("selected") else [True] * len(table)
        )
        if table.has("stratum"):
            columns["stratum"] = table.text("stratum", allow_missing=True)
        if table.has("self_representing"):
            columns["self_representing"] = table.flags("self_representing")
        for name in filter(
            table.has, ("mos", "probability", "sampling_interval", "within_psu_interval")
        ):
            columns[name] = present(table.numbers(name, allow_missing=True))
        for row in zip(*columns.values(), strict=True):
            survey.selected_elsewhere.add(**dict(zip(columns, row, strict=True)))
        self.inputs.places.add_rows(f"{at}.selected_elsewhere", table)
        self.inputs.facts.add(table, columns["county"], list(columns), prefix=f"{survey.name}_")


def read_inputs(path: Path, options: ReadOptions) -> Inputs:
    reader = _Reader(path, options)
    inputs, content = reader.inputs, bytes_of(str(path), str(path), options)
    inputs.files[path.name] = content
    settings = read_configuration(content, str(path))
    request, places = inputs.request, inputs.places
    if "seed" in settings:
        request.seed = settings["seed"]
    surveys = [
        (f"surveys[{at}]", request.surveys.add(name=name), s)
        for at, (name, s) in enumerate(settings["surveys"].items())
    ]
    for at, survey, own in surveys:
        survey.outside_components, survey.allow_duplicates = (
            not own.get("bpc", True),
            not own.get("unduplicate", True),
        )
        places.add_name(at, f"{path}, key surveys.{survey.name}")
        for key in SURVEY.keys() - {"old", "new", "crosswalk", "selected_elsewhere"}:
            for inside in (at, f"{at}.selection"):
                places.add_name(f"{inside}.{key}", f"{path}, key surveys.{survey.name}.{key}")
        if "selected_elsewhere" not in own:
            reader.drawn_survey(survey, own, at)
    # The other files' codes are matched to those of the designs, so these come second.
    for at, survey, own in surveys:
        if table := reader.table(own.get("selected_elsewhere")):
            reader.survey_from_elsewhere(survey, table, at)
    if table := reader.table(settings.get("counties"), "name"):
        inputs.facts.add(table, reader.counties_of(table), ("county",))
    if table := reader.table(settings.get("housing_frame"), "unit"):
        request.frame.CopyFrom(
            pb.HousingFrame(units=table.text("unit"), counties=reader.counties_of(table))
        )
        places.add_column("frame.units", table, "unit")
        places.add_column("frame.counties", table, "county")
    return inputs

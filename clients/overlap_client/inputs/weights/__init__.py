"""The files that `overlap weight` and `estimate survey` read: records, replicates, controls."""

from overlap_client.inputs.weights.controls import add_controls
from overlap_client.inputs.weights.records import Records, read_records
from overlap_client.inputs.weights.survey_design import SurveyDesign, add_survey_design

__all__ = ["Records", "SurveyDesign", "add_controls", "add_survey_design", "read_records"]

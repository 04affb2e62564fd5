"""Quality control of a survey: checks of each line against limits, and stacked profiles."""

from .checks import Limits, SurveyCheck, check_survey

__all__ = ["Limits", "SurveyCheck", "check_survey"]

"""Demand, past and forecast, as the API shows it."""

from rollcache.documents.fields import Answer, Time


class ContentForecast(Answer):
    content: str
    requests: float
    announced_requests: float
    """The part of them that is predicted from the content's announcement."""


class Forecast(Answer):
    period_start: Time
    """The period after the newest planned reports."""
    requests: float
    """Over all contents, listed or not."""
    contents: list[ContentForecast]
    """The most requested first."""


class ContentPeriod(Answer):
    period_start: Time
    requests: dict[str, float]
    """By station, for those that had any."""
    holders: list[str] | None
    """Where the period's last plan placed the content. Null if the period had no plan."""


class ContentHistory(Answer):
    content: str
    periods: list[ContentPeriod]
    """The periods with reports, newest first."""
    next_before: Time | None
    """Pass this as `before` for the next page. Null on the last."""

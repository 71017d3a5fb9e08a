"""The server's settings, from flags or `ROLLCACHE_*` variables."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from rollcache.documents.fields import describe_errors
from rollcache.problems import InputError


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ROLLCACHE_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8000
    database: str = "sqlite:///rollcache.db"
    admin_token: SecretStr | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @classmethod
    def with_flags(cls, **flags: Any) -> Self:
        """A flag that was given wins over its variable."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            raise InputError(describe_errors(error.errors())) from error

"""Stations' tokens, as the API shows them."""

from rollcache.documents.fields import Answer, Time


class Token(Answer):
    id: str
    """Not secret. It names the token when it is revoked."""
    created_at: Time


class NewToken(Token):
    token: str
    """The secret. It is not stored, and cannot be shown again."""


class TokenList(Answer):
    tokens: list[Token]
    """Oldest first."""

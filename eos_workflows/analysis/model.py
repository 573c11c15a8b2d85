"""Base classes of stored documents and of users' options."""

from pydantic import BaseModel, ConfigDict


class Document(BaseModel):
    """Part of a stored document: immutable, and never holding NaN or infinity."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, defer_build=True, use_attribute_docstrings=True
    )


class Options(Document):
    """Something a user writes, so an unknown key is an error."""

    model_config = ConfigDict(extra="forbid")

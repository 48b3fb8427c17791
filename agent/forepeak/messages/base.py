"""What every payload has in common."""

from pydantic import BaseModel, ConfigDict


class Message(BaseModel):
    """Field docstrings become the reference of topics, so they are written for users."""

    model_config = ConfigDict(
        defer_build=True,  # a process pays only for the messages that it uses
        frozen=True,
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
    )

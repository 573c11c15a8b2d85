"""A warning or a cause of failure, as a fit finds it and as a result stores it."""

from typing import Any, NamedTuple


class Notice(NamedTuple):
    code: str
    """Stable, for scripts and queries."""
    message: str
    """What was found, and what to do about it."""

    def model_dump(self, **_: Any) -> dict[str, str]:
        """As every other part of a result does."""
        return self._asdict()

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> Any:
        """Stored as an object. It is no pydantic model, since fitting needs only NumPy."""
        from pydantic_core import core_schema as core

        text = core.typed_dict_field(core.str_schema())
        fields = core.typed_dict_schema(dict.fromkeys(cls._fields, text))

        def read(given: Any, check: Any) -> Notice:
            return given if isinstance(given, cls) else cls(**check(given))

        write = core.plain_serializer_function_ser_schema(cls._asdict, return_schema=fields)
        return core.no_info_wrap_validator_function(read, fields, serialization=write, ref="Notice")

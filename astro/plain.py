"""Arrays inside saved state: nested lists on the way out, arrays again on the way in."""

from typing import Annotated, Any

import numpy as np
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from orbitkeeper.astro.vectors import Array


def _schema(_kind: Any, _handler: Any) -> core_schema.CoreSchema:
    return core_schema.no_info_plain_validator_function(
        lambda values: np.array(values, float),
        serialization=core_schema.plain_serializer_function_ser_schema(np.ndarray.tolist),
    )


SavedArray = Annotated[Array, GetPydanticSchema(_schema)]

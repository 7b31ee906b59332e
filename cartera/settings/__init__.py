"""The parameters of each method, one module a section of `cartera.toml`."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A table of `cartera.toml`. The docstring under each field is its entry in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)

"""A method's parameters: their types, defaults and ranges."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass

Value = bool | int | float | str

AUTO = "auto"  # the method works the value out itself

_SWITCHES = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """Its type is its default's, or `kind` for a number whose default is AUTO."""

    name: str
    default: Value
    help: str
    limits: tuple[float, float] | None = None  # both included
    choices: tuple[Value, ...] = ()
    kind: type | None = None
    check: Callable[[str], bool] | None = None  # for names too many to list as choices

    @property
    def value_type(self) -> type:
        return self.kind or type(self.default)

    @property
    def accepts(self) -> str:
        """The values that it takes, in words."""
        if self.choices:
            return " or ".join(map(str, self.choices))
        kind = {bool: "true or false", int: "a whole number", float: "a number", str: "a known name"}[self.value_type]
        limits = f" from {self.limits[0]:g} to {self.limits[1]:g}" if self.limits else ""
        return kind + limits + (f", or {AUTO}" if self.kind else "")

    def parse(self, given: object) -> Value:
        """From a value of its type, or from text as on the command line. Raises ValueError."""
        if self.kind and given == AUTO:
            return AUTO
        value = self._convert(given)
        if self.check and not self.check(str(value)):
            raise ValueError(given)
        if self.choices and value not in self.choices:
            raise ValueError(given)
        if self.limits and not self.limits[0] <= float(value) <= self.limits[1]:
            raise ValueError(given)
        return value

    def _convert(self, given: object) -> Value:
        if self.value_type is bool:
            if (switch := _SWITCHES.get(str(given).lower())) is not None:
                return switch
        elif self.value_type is str:
            if isinstance(given, str):
                return given
        elif isinstance(given, str | numbers.Real) and not isinstance(given, bool):
            number = float(given)
            if self.value_type is float:
                return number
            if number.is_integer():
                return int(number)
        raise ValueError(given)

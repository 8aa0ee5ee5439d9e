"""The API's pages are read from the source, which does not show that equinox makes dataclasses."""

import griffe


class EquinoxModules(griffe.Extension):
    """Marks a module as a dataclass, so that its fields appear as its arguments."""

    def on_class_instance(self, *, cls: griffe.Class, **_: object) -> None:
        if "eqx.Module" in map(str, cls.bases):
            dataclass = griffe.ExprName("dataclass", parent="dataclasses")
            cls.decorators.append(griffe.Decorator(dataclass, lineno=None, endlineno=None))

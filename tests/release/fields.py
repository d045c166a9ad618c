"""The paths and types of the fields in JSON documents."""

_TYPES = {bool: "boolean", int: "number", float: "number", str: "text", list: "list", dict: "object"}
# The keys of these objects are names from the ship file. A path has * in their place.
_BY_NAME = ("consumers", "batteries", "devices", "channels", "engines")


class Fields(dict):
    """{section: {path: traits}}, gathered from many documents. A null shows a path but no type."""

    def add(self, section, value, path=""):
        paths = self.setdefault(section, {})
        if path:
            traits = paths.setdefault(path, {})
            if value is not None:
                traits["types"] = sorted({*traits.get("types", ()), _TYPES[type(value)]})
        if isinstance(value, list):
            for item in value:
                self.add(section, item, f"{path}[]")
        elif isinstance(value, dict):
            for key, item in value.items():
                name = "*" if path.rpartition(".")[2] in _BY_NAME else key
                self.add(section, item, f"{path}.{name}".lstrip("."))

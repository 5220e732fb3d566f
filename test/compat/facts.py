"""
An interface as facts, and what it takes to break one.

Facts are {place: {name: value}}. A place that begins with "takes" or "gives" is a node of a JSON
Schema, with its keywords. Any other place was seen in a program's output, and its values are lists
of words: a field's types, "=value" for a value that scripts compare with, flags, or labels.
"""

import json
import math

TYPES = {type(None): "null", bool: "boolean", int: "integer", float: "number", str: "string",
         list: "array", dict: "object"}
# Fields whose values are names or defaults.
KEPT_VALUES = {"code", "owner", "protocol", "reason", "role", "mode", "state", "direction", "mtu",
               "max_flows", "max_hops", "robustness", "query_interval_s", "setup_priority",
               "hold_priority", "idle"}
KEYED_BY_NODE = {"state", "receiving", "delay_ms"}
LOWER_BOUNDS = ("minimum", "minLength", "minItems")
UPPER_BOUNDS = ("maximum", "maxLength", "maxItems")
KEYWORDS = ("type", "enum", "required", "needs", "default", "pattern", "format", *LOWER_BOUNDS,
            *UPPER_BOUNDS)


def listed(value):
    return value if isinstance(value, list) else [value]


class Facts(dict):
    def note(self, place, name, *words):
        known = self.setdefault(place, {})
        known[name] = sorted({*known.get(name, ()), *map(str, words)})

    def note_json(self, place, value):
        """Items of a list are told apart by their protocol or type."""
        if isinstance(value, list):
            for item in value:
                if isinstance(item, dict):
                    self.note_json(f"{place}[{item.get('type', item.get('protocol', ''))}]", item)
                else:
                    self.note(place, "[]", TYPES[type(item)])
                    self.note_json(f"{place}[]", item)
        for key, field in value.items() if isinstance(value, dict) else ():
            self.note(place, key, TYPES[type(field)])
            # An event's reason and the state of an HBH entry depend on timing.
            is_steady = not value.keys() & {"sequence", "receiver"}
            if key in KEPT_VALUES and type(field) in (str, int, float) and is_steady:
                self.note(place, key, f"={field}")
            if key in KEYED_BY_NODE and isinstance(field, dict):
                field = list(field.values())
            # Only the drops that have happened are there. drop.list has all their names.
            if key != "drops":
                self.note_json(f"{place}.{key}", field)

    def note_schema(self, place, schema, definitions):
        schema = resolved(schema, definitions)
        self[place] = {key: schema[key] for key in KEYWORDS if key in schema}
        for key, child in schema.get("properties", {}).items():
            needs = schema.get("dependentRequired", {}).get(key)
            self.note_schema(f"{place}.{key}", child | ({"needs": needs} if needs else {}),
                             definitions)
        if "items" in schema:
            self.note_schema(f"{place}[]", schema["items"], definitions)
        for form in schema.get("anyOf", []) + schema.get("oneOf", []):
            form = resolved(form, definitions)
            name = " ".join(form.get("required", [form.get("type", "enum")]))
            self.note_schema(f"{place}({name})", form, definitions)

    def text(self):
        lines = (f"{json.dumps(place)}: {json.dumps(self[place], sort_keys=True)}"
                 for place in sorted(self))
        return "{\n" + ",\n".join(lines) + "\n}\n"


def resolved(schema, definitions):
    schema = dict(schema)
    while "$ref" in schema:
        schema = definitions[schema.pop("$ref").rpartition("/")[2]] | schema
    return schema | ({"enum": [schema["const"]]} if "const" in schema else {})


def still_takes(keyword, old, new):
    """None stands for a keyword that is absent."""
    if keyword == "default":
        return old is None or old == new
    if new is None:
        return True
    if keyword in LOWER_BOUNDS:
        return new <= (-math.inf if old is None else old)
    if keyword in UPPER_BOUNDS:
        return new >= (math.inf if old is None else old)
    if keyword in ("required", "needs"):
        return set(new) <= set(old or ())
    return set(listed(old)) <= set(listed(new))


def still_gives(keyword, old, new):
    if old is None or keyword not in ("type", "enum", "required"):
        return True
    if keyword == "type":
        return set(listed(new)) <= set(listed(old))
    return set(old) <= set(new or ())


def still_shows(_name, old, new):
    """A field may be null at one moment and not at another, but may gain no other type."""
    if old is None or new is None:
        return old is None
    if "number" in old:
        # Whole numbers are printed with no point.
        old, new = (["number" if word == "integer" else word for word in words]
                    for words in (old, new))
    old, new = set(old) - {"null"}, set(new) - {"null"}
    old_types, new_types = old & set(TYPES.values()), new & set(TYPES.values())
    return old <= new and (not old_types or new_types == old_types)


def broken(recorded, today):
    """A line for each recorded fact that no longer holds."""
    lines = []
    for place, old in recorded.items():
        if place not in today:
            lines.append(f"{place}: is gone")
            continue
        new = today[place]
        holds = {"takes": still_takes, "gives": still_gives}.get(place.split()[0], still_shows)
        lines += [f"{place}: {name} was {old.get(name)}, and is {new.get(name)}"
                  for name in old | new if not holds(name, old.get(name), new.get(name))]
    return lines

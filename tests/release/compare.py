"""What a release offered, against what is offered today. To offer more is allowed."""

import math

# For each trait: whether a program written for the old value still works with the new. None is "not set".
_STILL_WORKS = {
    "required": lambda old, new: old or not new,
    "whole": lambda old, new: old or not new,
    "repeats": lambda old, new: new or not old,
    "flag": lambda old, new: old == new,
    "default": lambda old, new: old == new,
    "unit": lambda old, new: old == new,
    "position": lambda old, new: old in (None, new),
    "variable": lambda old, new: old in (None, new),
    "choices": lambda old, new: new is None or (old is not None and set(old) <= set(new)),
    "accepts": lambda old, new: set(old) <= set(new),
    "min": lambda old, new: new is None or new <= (-math.inf if old is None else old),
    "max": lambda old, new: new is None or new >= (math.inf if old is None else old),
    "types": lambda old, new: old is None or old == new,  # None: the release only ever gave null
}


def breaks(released, today):
    """One line for each thing that would stop a program written for the release."""
    found = []
    for section, entries in released.items():
        if section not in today:
            found.append(f"{section}: is missing")
            continue
        for name, old in entries.items():
            if name not in today[section]:
                found.append(f"{section}: {name} is missing")
            else:
                found += [f"{section}: {name}: {change}" for change in _changes(old, today[section][name])]
        found += [
            f"{section}: {name} is new and required"
            for name, new in today[section].items()
            if name not in entries and new.get("required")
        ]
    return found


def _changes(old, new):
    for trait in sorted({*old, *new}):
        if trait == "default" and old.get("required"):
            continue  # every caller gives a value
        if not _STILL_WORKS[trait](old.get(trait), new.get(trait)):
            yield f"{trait} was {old.get(trait, 'not set')}, and is {new.get(trait, 'not set')}"

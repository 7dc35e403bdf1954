"""Messages for common mistakes in a command or an experiment file, each with its remedy."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from mpdist.core.errors import InputError, suggest


def no_such_choice(group: str, name: str, known: Sequence[str], folders: Sequence[Path]) -> str:
    missing, stem = f"{group}={name} does not exist", re.sub(r"\.ya?ml$", "", Path(name).name)
    if "," in name:
        return f"{missing}; in a file, write several as a list: [{_spaced(name)}]"
    if stem != name and stem in known:
        return f"{missing}; give only its name: {group}={stem}"
    for folder in (*folders, Path(), Path("conf"), Path(name).parent.parent):
        right = folder / group / f"{stem}.yaml"
        given = "" if folder in folders else f", and pass --config-dir {folder}"
        if right.is_file():
            return f"{missing}; for {right}, pass --config-dir {folder} {group}={stem}"
        if (short := right.with_suffix(".yml")).is_file():
            return f"{missing}; Hydra reads only .yaml, so rename {short} to {right.name}{given}"
        if (loose := folder / right.name).is_file():
            return f"{missing}; move {loose} to {right}{given}"
    return missing + (suggest(name, known) or f"; there are {', '.join(known)}")


def unknown_key(key: str, where: str, known: Collection[str]) -> InputError:
    whole = [name for name in known if name.partition(".")[2] == key]
    hint = f"; did you mean {whole[0]!r}?" if whole else suggest(key, known)
    return InputError(f"unknown key {key}{where}{hint}")


def check_axis(key: str, value: Any) -> None:
    """For a key that never takes such text: refuses what was meant as several values."""
    if not isinstance(value, str) or "${" in value or value.startswith(("range(", "choice(")):
        return
    if "," in value:
        raise InputError(f"{key}: {value} is one piece of text in a file; write [{_spaced(value)}]")
    if ends := re.fullmatch(r"(\d+) ?(?:\.\.\.?|-|to) ?(\d+)", value):
        raise InputError(f"{key}: {value} is text; write range({ends[1]},{int(ends[2]) + 1})")
    if share := re.fullmatch(r"(\d+\.?\d*) ?%", value):
        raise InputError(f"{key}: {value} is text; write the fraction, {float(share[1]) / 100:g}")


def _spaced(text: str) -> str:
    return ", ".join(part.strip() for part in text.split(","))

"""Settings from YAML: the parts that `--config` files and batch files share."""

from pathlib import Path

from upreel.settings.document import Node, read_document
from upreel.settings.kinds import MODEL_FILE, shown, tidy
from upreel.settings.layers import apply_layer, find_option, parse_value, spelling_of
from upreel.settings.table import Settings

FORMAT_VERSION = 1


def split_keys(node: Node, what: str, own_keys: tuple[str, ...]) -> tuple[dict[str, Node], dict[str, Node]]:
    """A mapping's entries among `own_keys`, by their proper spelling, and the rest, as written."""
    entries = node.entries(what)
    own = {spelling_of(key): value for key, value in entries.items() if spelling_of(key) in own_keys}
    return own, {key: value for key, value in entries.items() if spelling_of(key) not in own_keys}


def check_version(node: Node | None) -> None:
    if node is not None and not (isinstance(node.value, str) and tidy(node.value) in ("1", "1.0")):
        raise node.error(f"version {shown(node.value)} is not known; this upreel reads version {FORMAT_VERSION}")


def apply_entries(base: Settings, entries: dict[str, Node], command: str, own_keys: tuple[str, ...] = ()) -> Settings:
    """`base` under the settings of one mapping. `own_keys` are the other keys that it may have."""
    layer = {}
    for key, node in entries.items():
        with node.blamed():
            option = find_option(key, command, own_keys)
            if node.value is None:
                raise node.error(f"{option.spelling}: has no value; give one, or remove the line")
            value = _beside_its_file(node) if option.kind is MODEL_FILE else node.plain()
            layer[option.name] = parse_value(option, value, command)
            apply_layer(base, layer)  # so that the second way of giving the size or the quality takes the blame
    return apply_layer(base, layer)


def _beside_its_file(node: Node) -> object:
    """A path in a file is relative to that file, and may have been written on Windows."""
    if not isinstance(node.value, str) or not (path := node.value.strip().replace("\\", "/")) or path.startswith("~"):
        return node.plain()
    return Path(node.file).parent / path


def read_config(path: Path, command: str) -> Settings:
    """A file of settings: at its top level, or under `defaults`, so that a batch file serves too."""
    own_keys = ("version", "defaults", "jobs")
    own, rest = split_keys(read_document(path), "a file of settings", own_keys)
    check_version(own.get("version"))
    if "defaults" in own and rest:
        key, node = next(iter(rest.items()))
        with node.blamed():
            find_option(key, command, own_keys)
        raise node.error(f"{shown(key)} stands beside 'defaults'; indent it to put it inside")
    entries = own["defaults"].entries("defaults") if "defaults" in own else rest
    return apply_entries(Settings(), entries, command, own_keys)

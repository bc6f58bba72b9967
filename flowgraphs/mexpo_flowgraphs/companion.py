"""Making GNU Radio Companion find the blocks."""

from __future__ import annotations

import os
import re
import sys
import sysconfig
from pathlib import Path

from mexpo_daq.support.disk import write_text

from .estimation import expanded

HERE = Path(__file__).parent
IMPORTS = "  imports: |-\n"


def install_blocks() -> tuple[Path, Path]:
    """Copy the blocks' descriptions and the examples to the user's data folder. Return it, and the configuration."""
    try:
        from .runtime import gr
    except ImportError as error:
        raise ValueError(str(error)) from None
    folder = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "mexpo-daq"
    for name in ("blocks", "examples"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for description in HERE.glob("*.block.yml"):
        text = expanded(description.read_text(encoding="utf-8")).replace(IMPORTS, IMPORTS + _way_in())
        write_text(folder / "blocks" / description.name, text)
    for example in (HERE / "examples").glob("*.grc"):
        if not (folder / "examples" / example.name).exists():  # the user may have changed it
            write_text(folder / "examples" / example.name, example.read_text(encoding="utf-8"))
    configuration = Path(gr.paths.userconf() if hasattr(gr, "paths") else gr.userconf_path()) / "config.conf"
    text = configuration.read_text(encoding="utf-8") if configuration.exists() else ""
    configuration.parent.mkdir(parents=True, exist_ok=True)
    inherited = gr.prefs().get_string("grc", "local_blocks_path", "")
    write_text(configuration.resolve(), with_blocks_path(text, str(folder / "blocks"), inherited))  # it may be a link
    return folder, configuration


def with_blocks_path(text: str, path: str, inherited: str) -> str:
    """A configuration with `path` in its `[grc] local_blocks_path`, and all else as it was.

    `inherited` is the system's value, which one in this file hides.
    """
    if not re.search(r"(?im)^[ \t]*\[grc\]", text):
        text += "\n[grc]\n" if text else "[grc]\n"

    def amend(section: re.Match[str]) -> str:
        line = re.search(r"(?im)^[ \t]*local_blocks_path[ \t]*=[ \t]*(.*?)[ \t\r]*$", section[2])
        paths = dict.fromkeys(filter(None, [*(line[1] if line else inherited).split(os.pathsep), path]))
        setting = f"local_blocks_path = {os.pathsep.join(paths)}"
        return section[1] + (section[2].replace(line[0], setting) if line else f"\n{setting}{section[2]}")

    return re.sub(r"(?ims)^([ \t]*\[grc\][^\n]*)(.*?)(?=^[ \t]*\[|\Z)", amend, text, count=1)


def _way_in() -> str:
    """A line that lets the system's Python, which runs Companion and its scripts, import from this environment."""
    if sys.prefix == sys.base_prefix:
        return ""
    site = ascii(sysconfig.get_path("purelib")).replace("$", r"\x24").replace("<", r"\x3c")  # Mako reads both
    return f"    import site, sys; sys.path.insert(0, {site}); site.addsitedir(sys.path[0])\n"

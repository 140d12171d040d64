"""What the tests need of a Markdown page: its fenced blocks, headings and links."""
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FENCE = re.compile(r"([ >]*)(`{3,}|~{3,})([^`]*)")


class Fault(Exception):
    """Something that is wrong with a page. The message starts with its file and line."""


@dataclass
class Block:
    path: Path
    line: int  # of the opening fence
    language: str
    marks: dict  # the fence's further words: `schema` gives "", and `file=a.lua` gives "a.lua"
    text: str = ""
    shown: "Block" = None  # the `output` block that follows it

    def fault(self, message):
        return Fault(f"{self.path}:{self.line}: {message}")


@dataclass
class Page:
    path: Path
    blocks: list
    prose: list  # (number, line), outside the blocks

    def anchors(self):
        """As GitHub makes them from the headings."""
        found = set()
        for _, line in self.prose:
            if heading := re.fullmatch(r"#+ +(.*)", line):
                stem = re.sub(r"[^\w\- ]", "", heading[1].lower()).replace(" ", "-")
                anchor, repeats = stem, 0
                while anchor in found:
                    repeats += 1
                    anchor = f"{stem}-{repeats}"
                found.add(anchor)
        return found

    def links(self):
        """(line number, target) for each link and image."""
        for number, line in self.prose:
            plain = re.sub(r"`[^`]*`", "", line)
            for inline, defined in re.findall(r"\]\(([^)\s]+)|^\[[^]]+\]: +(\S+)", plain):
                yield number, inline or defined


def read(path):
    page = Page(path, [], [])
    block = margin = fence = None
    for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
        found = FENCE.fullmatch(line)
        if block is None and found:
            margin, fence = found[1], found[2]
            language, *words = shlex.split(found[3]) or [""]
            block = Block(path, number, language, dict(word.partition("=")[::2] for word in words))
            page.blocks.append(block)
        elif block is None:
            page.prose.append((number, line))
        elif found and found[2].startswith(fence) and not found[3].strip():
            block = None
        else:
            block.text += line[len(margin):] + "\n"
    if block is not None:
        raise block.fault("the block is never closed")
    return page


def manual():
    return [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

"""Run every fenced block of the manual: examples.py [PAGE...].

Each page has a scratch directory of its own, and its blocks run there in order. The words of the
opening fence say how; docs/architecture.md lists them. A block that they do not account for fails.
"""
import difflib
import re
import shlex
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import markdown
from desk import Desk
from markdown import Fault

MARKS = {"schema", "continued", "server", "output", "file", "status", "skip"}
ADDRESS = "127.0.0.1:9201"  # as pages write it; the server gets a free port in its place
ANY_ADDRESS = re.compile(r"(?<=://)[^/\s'\"]+|\blocalhost\b[:\d]*|\b\d+(?:\.\d+){3}\b[:\d]*")
C_FLAGS = "-std=c99 -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror"


def matches(shown, output):
    """In what a page shows, `...` is any text, and alone on a line any number of lines."""
    pattern = "".join(
        r"(?:.*\n)*" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in map(str.rstrip, shown.splitlines()))
    return re.fullmatch(pattern, "".join(f"{line.rstrip()}\n" for line in output.splitlines()))


def compare(block, shown, output):
    if not matches(shown, output):
        lines = difflib.unified_diff(shown.splitlines(), output.splitlines(), "shown", "printed",
                                     lineterm="")
        raise block.fault("the output differs:\n" + "\n".join(lines))


def check_status(block, status, output, last=True):
    expected = int(block.marks.get("status", 0)) if last else 0
    if status != expected:
        raise block.fault(f"exit status {status}, not {expected}:\n{output}")


def conclude(block, status, output):
    check_status(block, status, output)
    if block.shown:
        compare(block.shown, block.shown.text, output)


def addressed(desk, block):
    """The block's text, aimed at the page's server. It may name no other address."""
    named = set(ANY_ADDRESS.findall(block.text))
    if named - {ADDRESS}:
        raise block.fault(f"an example may contact only {ADDRESS}, not {min(named - {ADDRESS})}")
    for command in re.findall(r"\bcurl .*", block.text.replace("\\\n", "")):
        if ADDRESS not in command:
            raise block.fault(f"curl may contact only {ADDRESS}")
    if re.search(r"\bstrata serve\b", block.text):
        raise block.fault("a server needs a block of its own, marked `server`")
    if named and desk.address is None:
        raise block.fault(f"no block has started a server at {ADDRESS}")
    return block.text.replace(ADDRESS, desk.address) if named else block.text


def run_shell(desk, block):
    conclude(block, *desk.run(addressed(desk, block)))


def run_server(desk, block):
    listen = f"--listen {ADDRESS}"
    if listen not in block.text or len(ANY_ADDRESS.findall(block.text)) != 1:
        raise block.fault(f"a server must be given {listen}, and no other address")
    check_status(block, *desk.stop_server())
    line = desk.start_server(block.text.replace(listen, "--listen 127.0.0.1:0"))
    if desk.address is None:
        raise block.fault(f"the server did not start:\n{line}{desk.stop_server()[1]}")
    conclude(block, 0, line.replace(desk.address, ADDRESS))


def run_transcript(desk, block):
    """A command follows `$ `, and what is typed to it `strata> `. The rest is what they print."""
    before, *entries = re.split(r"(?m)^\$ ", addressed(desk, block))
    if before or not entries:
        raise block.fault("a transcript starts with `$ `")
    for number, entry in enumerate(entries, 1):
        command, rest = re.split(r"(?<!\\)\n", entry, maxsplit=1)
        typed = re.compile(r"(?m)^strata> (.*\n)")
        status, output = desk.run(command, "".join(typed.findall(rest)), terminal=True)
        check_status(block, status, output, last=number == len(entries))
        compare(block, typed.sub("", rest), output)


def run_c(desk, block):
    source = desk.home / "example.c"
    source.write_text(f'#line {block.line + 1} "{block.path}"\n{addressed(desk, block)}',
                      encoding="utf-8")
    needs = "$(pkg-config --cflags --libs luajit)" if "strata_lua.h" in block.text else ""
    status, output = desk.run(
        f"cc {C_FLAGS} ~/example.c -Iinclude -Lbuild -lstrata {needs} -o ~/example")
    check_status(block, status, output, last=False)
    conclude(block, *desk.run("LD_LIBRARY_PATH=build ~/example"))


def run_lua(desk, blocks):
    """As one program, whose lines have the page's numbers. A NUL follows each block's output."""
    source = "io.stdout:setvbuf('no')"
    for block in blocks:
        source += "\n" * (block.line - source.count("\n"))
        source += addressed(desk, block) + ";io.write('\\0')"
    (desk.home / "example.lua").write_text(source, encoding="utf-8")
    status, output = desk.run("LUA_CPATH='build/?.so' luajit ~/example.lua")
    outputs = output.split("\0")
    for block, printed in zip(blocks, outputs[:-1]):
        conclude(block, 0, printed)
    if status != 0 or len(outputs) <= len(blocks):
        raise blocks[min(len(outputs), len(blocks)) - 1].fault(f"it failed:\n{outputs[-1]}")


def run_schema(desk, block):
    """Checking a schema runs none of its forwards, so it may name any address."""
    name = block.marks.get("file", "../schema.lua")
    (desk.path / name).write_text(block.text, encoding="utf-8")
    conclude(block, *desk.run(f"strata check {shlex.quote(name)}"))


def save(desk, block, later):
    name = block.marks["file"]
    (desk.path / name).write_text(addressed(desk, block), encoding="utf-8")
    # CMake finds its file unasked.
    word = "cmake" if name == "CMakeLists.txt" else name
    if not any(word in other.text for other in later):
        raise block.fault(f"no later block uses {name}")


def runnable(page):
    """The blocks that are to run, each with the output that the page shows for it."""
    blocks, previous = [], None
    for block in page.blocks:
        if unknown := block.marks.keys() - MARKS:
            raise block.fault(f"unknown mark `{min(unknown)}`: use {', '.join(sorted(MARKS))}")
        if block.marks.get("skip") == "":
            raise block.fault('say why it cannot be run: skip="REASON"')
        if "output" in block.marks:
            prints = previous in blocks and (previous.language in ("sh", "c") or (
                previous.language == "lua" and
                ("schema" in previous.marks or "file" not in previous.marks)))
            if not prints:
                raise block.fault("output must follow a block that runs and prints")
            previous.shown = block
        elif "skip" not in block.marks:
            blocks.append(block)
        previous = block
    return blocks


def is_program(block):
    return block.language == "lua" and not block.marks.keys() & {"schema", "file"}


def continuations(later):
    for block in filter(is_program, later):
        if "continued" not in block.marks:
            break
        yield block


def run_block(desk, block, earlier, later):
    if "file" in block.marks:
        save(desk, block, later)
    if "continued" in block.marks:
        if not (is_program(block) and any(map(is_program, earlier))):
            raise block.fault("there is no Lua program for it to continue")
    elif is_program(block):
        run_lua(desk, [block, *continuations(later)])
    elif block.language == "lua" and "schema" in block.marks:
        run_schema(desk, block)
    elif block.language == "sh":
        (run_server if "server" in block.marks else run_shell)(desk, block)
    elif block.language == "console":
        run_transcript(desk, block)
    elif block.language == "c":
        run_c(desk, block)
    elif "file" not in block.marks:
        raise block.fault('this block cannot be run: mark it file=NAME, output or skip="REASON"')


def run_page(path):
    """Gives how many blocks ran, were shown output and were skipped. Raises the first Fault."""
    page = markdown.read(path)
    blocks = runnable(page)
    with Desk() as desk:
        for index, block in enumerate(blocks):
            run_block(desk, block, blocks[:index], blocks[index + 1:])
        status, output = desk.stop_server()
    if status != 0:
        raise Fault(f"{path}: its server ended with status {status}:\n{output}")
    shown = sum(block.shown is not None for block in blocks)
    return len(blocks), shown, len(page.blocks) - len(blocks) - shown


def main(paths):
    tallies = []
    with ThreadPoolExecutor(2) as pool:
        for result in [pool.submit(run_page, path) for path in paths]:
            try:
                tallies.append(result.result())
            except Fault as fault:
                print(fault, file=sys.stderr)
    if len(tallies) < len(paths):
        return f"{len(paths) - len(tallies)} of {len(paths)} pages failed"
    ran, shown, skipped = map(sum, zip(*tallies))
    print(f"{len(paths)} pages: {ran} blocks run, {shown} more compared as their output, "
          f"{skipped} marked as not runnable")
    return 0


if __name__ == "__main__":
    sys.exit(main([Path(name) for name in sys.argv[1:]] or markdown.manual()))

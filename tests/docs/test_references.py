"""Links lead somewhere, and the manual names all that the program and the Lua module offer."""
import re
import unittest

import markdown
from desk import Desk
from markdown import ROOT

LUA_NAMES = """
local strata = require("strata")
for name, value in pairs(strata) do
  if type(value) ~= "table" then print("strata." .. name) end
  for inner in pairs(type(value) == "table" and value or {}) do
    print("strata." .. name .. "." .. inner)
  end
end
for name in pairs(debug.getmetatable(strata.open()).__index) do print("db:" .. name) end
"""


def problem_with(target, source):
    name, _, anchor = target.partition("#")
    path = source.parent / name if name else source
    if not path.exists():
        return "no such file"
    if anchor and (path.suffix != ".md" or anchor not in markdown.read(path).anchors()):
        return "no such heading"
    return None


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


class Links(unittest.TestCase):
    def test_relative_links_resolve(self):
        links = [(path, number, target) for path in markdown.manual()
                 for number, target in markdown.read(path).links() if "://" not in target]
        self.assertGreater(len(links), 100)
        self.assertEqual([], [f"{path}:{number}: {target}: {problem}"
                              for path, number, target in links
                              if (problem := problem_with(target, path))])

    def test_a_missing_file_or_heading_is_noticed(self):
        readme = ROOT / "README.md"
        self.assertEqual("no such file", problem_with("docs/absent.md", readme))
        self.assertEqual("no such heading", problem_with("docs/schema.md#absent", readme))
        self.assertEqual("no such heading", problem_with("#absent", readme))

    def test_the_readme_links_to_every_page(self):
        readme, *pages = markdown.manual()
        linked = {ROOT / target for _, target in markdown.read(readme).links()}
        self.assertEqual([], [page.name for page in pages if page not in linked])

    def test_the_pages_that_the_code_names_exist(self):
        named = {(path, name) for part in ("core", "examples", "include", "lua", "schemas")
                 for path in (ROOT / part).rglob("*") if path.is_file()
                 for name in re.findall(r"docs/[\w-]+\.md", path.read_text(errors="replace"))}
        self.assertTrue(named)
        self.assertEqual([], [pair for pair in named if not (ROOT / pair[1]).exists()])


class Parts(unittest.TestCase):
    def test_each_includes_only_those_that_the_architecture_lists_before_it(self):
        page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
        table = page.split("## Parts")[1].split("\n## ")[0]
        order = re.findall(r"`(\w+)`", "".join(re.findall(r"^\|[^|]*", table, re.M)))
        sources = [path for path in ROOT.glob("core/*/*") if path.suffix in (".c", ".cpp", ".h")]
        self.assertEqual(sorted(order), sorted({path.parent.name for path in sources}))
        backward = [(str(path), part) for path in sources
                    for part in re.findall(r'#include "(\w+)/', path.read_text(encoding="utf-8"))
                    if order.index(part) > order.index(path.parent.name)]
        self.assertEqual([], backward)


class Names(unittest.TestCase):
    def output(self, script, typed=""):
        with Desk() as desk:
            status, output = desk.run(script, typed)
        self.assertEqual(0, status, output)
        return output

    def assert_named(self, names, text):
        self.assertGreater(len(names), 10)
        self.assertEqual([], [name for name in names
                              if not re.search(re.escape(name) + r"(?![\w-])", text)])

    def test_each_command_has_a_row_with_just_its_options(self):
        commands = re.findall(r"(?m)^  ([a-z]+) ", self.output("strata help"))
        rows = dict(re.findall(r"(?m)^\| `([a-z]+) [A-Z[].*\|(.*)\|$", text_of("command-line.md")))
        self.assertCountEqual(commands, rows)
        reading = re.findall(r"`(--[a-z-]+)", text_of("importing.md").split("### Options")[1]
                             .split("\n#")[0])
        for command in commands:
            taken = re.findall(r"(?m)^  (-[a-z-]+)", self.output(f"strata help {command}"))
            listed = re.findall(r"(?<=[` ])-[a-z-]+", rows[command])
            listed += reading if "#options" in rows[command] else []
            with self.subTest(command):
                self.assertEqual(set(taken), {*listed, "--now", "--help"})

    def test_the_console_s_commands_are_named(self):
        names = re.findall(r"(?m)^\.[a-z]+", self.output("strata :memory: -c .help"))
        self.assert_named(names, text_of("command-line.md"))

    def test_the_lua_functions_are_named(self):
        names = self.output("cat > names.lua; LUA_CPATH='build/?.so' luajit names.lua", LUA_NAMES)
        self.assert_named(names.split(), text_of("lua.md"))

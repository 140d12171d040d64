"""The runner of examples passes a page that is right, and fails each kind of mistake."""
import tempfile
import unittest
from pathlib import Path

import examples
from markdown import Fault

SERVER = ("sh server", "strata serve db --listen 127.0.0.1:9201")


def run(*blocks):
    with tempfile.TemporaryDirectory() as directory:
        page = Path(directory) / "page.md"
        page.write_text("".join(f"```{fence}\n{text}\n```\n" for fence, text in blocks))
        return examples.run_page(page)


class Runner(unittest.TestCase):
    def fails(self, message, *blocks):
        with self.subTest(message), self.assertRaisesRegex(Fault, message):
            run(*blocks)

    def test_counts_the_blocks_of_a_good_page(self):
        self.assertEqual((4, 2, 1), run(
            ("text file=in.txt", "one\ntwo\nthree"), ("sh", "cat in.txt"),
            ("text output", "o...e\n..."), ("lua", "local x = 6"), ('sh skip="fails"', "false"),
            ("lua continued", "print(x * 7)"), ("text output", "42")))

    def test_fails_a_broken_example(self):
        self.fails("page.md:1: exit status 1", ("sh", "false | true\ntrue"))
        self.fails("exit status 0, not 3", ("sh status=3", "true"))
        self.fails("unused variable", ("c", "int main(void) { int x; return 0; }"))
        self.fails("exit status 7", ("c", "int main(void) { return 7; }"))
        self.fails("retension", ("lua schema", 'raw { retension = "1d" }'))
        self.fails(r"(?s)page.md:4: .*:5: boom", ("lua", "x = 1"), ("lua continued", "error'boom'"))
        self.fails("exit status 1", ("console", "$ strata :memory:\nstrata> .nothing\n..."))
        self.fails("did not start", ("sh server", SERVER[1] + " --schema absent.lua"))

    def test_fails_other_output_than_is_shown(self):
        self.fails(r"-41\n\+42", ("console", "$ strata :memory:\nstrata> 6 * 7\n41"))
        self.fails(r"\+b", ("sh", "echo a; echo b"), ("text output", "a..."))
        self.fails(r"-2\n\+1", ("lua", "print(1)"), ("text output", "2"))

    def test_fails_a_block_that_is_not_accounted_for(self):
        self.fails("cannot be run", ("", "a diagram"))
        self.fails("cannot be run", ("yaml", "a: 1"))
        self.fails("unknown mark `skp`", ("sh skp", "true"))
        self.fails("say why", ("sh skip", "true"))
        self.fails("no later block uses", ("text file=in.txt", "a"))
        self.fails("output must follow", ('sh skip="slow"', "true"), ("text output", "a"))
        self.fails("no Lua program", ("lua continued", "x = 1"))

    def test_keeps_examples_to_the_server_that_it_started(self):
        self.fails("only 127.0.0.1:9201", ("sh", "echo http://example.invalid/"))
        self.fails("curl may contact only", ("sh", "echo curl example.invalid"))
        self.fails("no block has started", ("sh", "echo 127.0.0.1:9201"))
        self.fails("marked `server`", ("sh", "echo strata serve db"))
        self.fails("must be given --listen", ("sh server", "echo"))
        self.assertEqual((2, 1, 0), run(
            SERVER, ("sh", "curl -so /dev/null -w '%{http_code}' 127.0.0.1:9201/health"),
            ("text output", "200")))

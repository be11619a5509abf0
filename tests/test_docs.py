"""The docs' examples run, and print what the docs show."""

import contextlib
import io
import re
import shlex
from pathlib import Path

import pytest

from tests.commands import run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("examples/*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def assert_shown(shown, output):
    """Each shown line is in the output, in order. `...` stands for anything."""
    output = " ".join(output.split())
    for part in (" ".join(part.split()) for line in shown for part in line.split("...")):
        assert part in output
        output = output.partition(part)[2] if part else output


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    """A `# prints: TEXT` comment in Python, and the lines under a `$` command, are checked."""
    monkeypatch.chdir(tmp_path)
    assert run("examples", ".").status == 0
    namespace = {}
    for kind, block in BLOCK.findall(page.read_text()):
        if kind == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(block, page.name, "exec"), namespace)
            assert_shown(re.findall(r"# prints: (.*)", block), printed.getvalue())
            continue
        for example in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
            command, *shown = example.splitlines()
            program, *arguments = shlex.split(command, comments=True)
            assert program == "famsched"
            result = run(*arguments)
            assert result.status == 0 or shown, result.err
            noted = [line for line in shown if line.strip() and line.split("...")[0] in result.err and line != "..."]
            assert_shown(noted, result.err)
            assert_shown([line for line in shown if line not in noted], result.out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []

"""What users wrote and stored with each release goes on working."""

from cepmd_cli.main import main
from support import lines, run


def releases(shared):
    found = sorted((shared / "released").iterdir())
    assert found
    return found


def test_released_programs_print_what_they_did(shared):
    for release in releases(shared):
        assert run("sh programs.sh", cwd=release).out == (release / "expected.txt").read_text()


def test_released_options_are_still_taken(shared):
    for release in releases(shared):
        for line in lines(release / "options.txt"):
            name, flags = line.split(":")
            command = main
            for part in name.removeprefix("md").removeprefix("cepmd ").split():
                command = command.commands[part]
            taken = {flag for param in command.params for flag in param.opts + param.secondary_opts}
            assert set(flags.split()) - taken <= {"--help"}, name
